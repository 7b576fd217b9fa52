"""The noise in a test's scores, drawn as the observations depend on one another."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from shapeqp._basis.regression import root_of
from shapeqp._canonical.additive.sum import sum_of
from shapeqp._canonical.form import Form
from shapeqp._errors import DataError
from shapeqp._inference.noise import critical_value
from shapeqp._model.data.arrays import Floats
from shapeqp._smoothing.block_fits import fit_blocks
from shapeqp._smoothing.blocks import sum_block
from shapeqp._smoothing.pilot import PilotFit
from shapeqp._smoothing.squares import Squares

# Few subjects have too few patterns of signs, so their factors take three sizes too (Webb 2023).
_FACTORS = np.sqrt([0.5, 1.0, 1.5]) * np.array([[-1.0], [1.0]])
# Flipped residuals lack the bias of smoothing, and a few subjects tell little of their own spread. Unless p-values are
# raised by this factor, some true nulls are rejected 7 times in 100. docs/simulations.md has the result.
_INFLATION = 1.25
# The slow noise that a test rests on is poorly known, and the model's fit takes some of it up. So its variance has at
# most these degrees of freedom, and is raised by Student's factor for them.
_MOST_DOF = 20.0
_MOST_DENSE = 20_000  # entries of a design matrix; a product with so few is quicker without SciPy's sparse checks


class Scores(NamedTuple):
    """``statistic`` is a function of the score of the coefficients times ``to_scores``.

    It depends only on the part that lies along the orthonormal columns of ``relevant``.
    """

    to_scores: Floats
    statistic: Callable[[Floats], float]
    relevant: Floats
    null_shift: Floats | float = 0.0  # what is added to the residuals if their fit is made to meet the null


class Draws(NamedTuple):
    """A drawn statistic is to be compared with the observed one over ``scale``."""

    draw: Callable[[np.random.Generator], float]
    scale: float
    words: str
    assumed: str
    inflation: float = 1.0  # what each draw that is as large counts for


def wild_bootstrap(form: Form, fit: PilotFit, squares: Squares, scores: Scores) -> Draws:
    """The wild bootstrap: each subject, or else each row, keeps its residuals but for a common factor.

    Every draw is fitted again and divided by its own estimate of the noise, as the data are.
    """
    matrix, subjects = sum_of(form).design.matrix, form.dependence.subjects if form.dependence else None
    residuals, to_fit = squares.y - matrix @ fit.coefficients, fit.directions.matrix @ fit.solution.inverse
    effects, transposed = matrix @ (scores.to_scores @ scores.relevant), matrix.T.tocsr()
    if subjects is None:
        lengths = np.square(effects).sum(axis=1)
    elif (count := int(subjects.max()) + 1) < 3:
        raise DataError(f"a test needs three or more subjects, but there {'is 1' if count == 1 else 'are 2'}")
    else:
        members = sparse.csr_array((np.ones(subjects.size), (subjects, np.arange(subjects.size))))
    if matrix.shape[0] * matrix.shape[1] < _MOST_DENSE:
        matrix, transposed = matrix.toarray(), transposed.toarray()

    def noise_in(own: Floats) -> float:
        weighted = squares.w * own
        if subjects is None:
            return max(float(lengths @ weighted**2), 1e-300)
        return max(float(np.square(members @ (weighted[:, None] * effects)).sum()), 1e-300)

    def draw(random: np.random.Generator) -> float:
        if subjects is None:
            noise = residuals * (2.0 * random.integers(0, 2, residuals.size, np.int8) - 1)
        else:
            noise = (residuals + scores.null_shift) * random.choice(_FACTORS.ravel(), count)[subjects]
        score = transposed @ (squares.w * noise)
        return scores.statistic(score @ scores.to_scores) / noise_in(noise - matrix @ (to_fit @ (score @ to_fit)))

    if subjects is None:
        words = "flipping the signs of the residuals from", "The rows must be independent"
    else:
        words = "flipping the signs of each subject's residuals from", "The subjects must be independent"
    return Draws(draw, noise_in(residuals), *words, _INFLATION)


def serial(form: Form, squares: Squares, scores: Scores) -> Draws:
    """From the spectrum of the noise about the model, since a false null would pass for slow noise."""
    (fit,) = fit_blocks([sum_block(form, form.lams)], [Squares(squares.y, squares.w, 1.0)])
    root = np.sqrt(fit.variance * fit.standardised.weight) * root_of(fit.fit.covariance.meat).T @ scores.to_scores
    dof = min(fit.fit.dof, _MOST_DOF)
    root *= critical_value(0.025, dof) / critical_value(0.025, np.inf)

    def draw(random: np.random.Generator) -> float:
        return scores.statistic(random.standard_normal(len(root)) @ root) * dof / random.chisquare(dof)

    return Draws(draw, 1.0, "simulating the estimated serial noise about", "The noise must be stationary")
