"""A sum of terms under its equalities alone, fitted to least-squares data. It guides smoothness and tests."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import linalg

from shapeqp._basis.bsplines import BSplines
from shapeqp._canonical.additive.compile import summand_of, with_summands
from shapeqp._canonical.additive.sum import sum_of
from shapeqp._canonical.additive.summand import Summand
from shapeqp._canonical.additive.terms import LINE
from shapeqp._canonical.form import Form
from shapeqp._canonical.knots import FEW_LEVELS, observed_positions, rich_breaks, spread_over
from shapeqp._clock import check_time
from shapeqp._errors import ConfoundedError
from shapeqp._model.additive.records import Records
from shapeqp._model.data.arrays import Flags, Floats, listing, sums_by
from shapeqp._model.spline import Spline
from shapeqp._smoothing.criterion import NOISE_PRIOR, is_overdispersed
from shapeqp._smoothing.eigenbasis import Eigenbasis
from shapeqp._smoothing.squares import Squares

_PIECES = 300  # that all curves share
_LESS = 4.0  # what divides the best lam for tests


def pilot_form(form: Form, records: Records, own_knots: bool = False, like: Form | None = None) -> Form:
    """With a spline for each shaped term that has a value at every x, and many knots unless it keeps its own.

    ``like`` is a sum with more constraints, whose pilot is to have the same bases.
    """
    model = sum_of(like or form)
    most, summands = max(_PIECES // sum(each.basis.shape[0] for each in model.summands), 8), []
    for summand, other in zip(sum_of(form).summands, model.summands, strict=True):
        term, column = summand.term, summand.covariates.x[0]
        if term.basis is None and column.labels is None and other.term.constraints:
            summand = summand_of(term._with(basis=Spline()), summand.covariates, records)
        elif own_knots or term.basis in (None, LINE) or summand.is_surface:
            summands.append(summand)
            continue
        x, axis = observed_positions(summand.forms[0].data), summand.polygons[0].on_grid.axis
        breaks = rich_breaks(x, axis)
        breaks = spread_over(x, axis, most) if x.size > FEW_LEVELS and breaks.size > most else breaks
        summands.append(summand.on([BSplines(breaks, summand.polygons[0].basis.degree)]))
    same = all(new is old for new, old in zip(summands, sum_of(form).summands, strict=True))
    return form if same else with_summands(form, summands)


class PilotFit:
    """In the units of the squares. Each term's ``lam`` is the given one, or else the best by restricted likelihood.

    ``dof`` counts the effective coefficients of each direction, and ``variance`` is that of the noise.
    """

    def __init__(self, directions: Eigenbasis, squares: Squares, given: Mapping[int, float] | None = None) -> None:
        self.directions, self._squares, design, ways = directions, squares, directions.model.design, directions.matrix
        mean = np.average(squares.y, weights=squares.w)  # without it, the sum of squares would lose digits
        reduced = design.least_squares(squares.w, squares.y - mean)
        self.whole_gram, self._gram = reduced.gram, reduced.gram.along(ways)
        self._rounding = 1e-12 * self._gram.diagonal.max()
        self._score = ways.T @ reduced.score()
        self._mean, self._total = mean, float(squares.w @ (squares.y - mean) ** 2)
        self._known = squares.variance
        self._random = np.array([summand.term.random for summand in directions.model.summands])
        self._first, low, high = self._first_lams(given or {})
        self.lams = self._first
        _check_apart(directions, self._gram.corner, (directions.roughness == 0) | (self.lams[directions.owner] == 0))
        self._search(low, high)
        # Counts that vary far more than their loss says get a fit so close that it hides that.
        if (
            (stated := self._known)
            and not squares.fixed_variance
            and (self._exceeds(stated) or 2 * self.residual_dof < squares.y.size)
        ):
            self._known = None
            self._search(low, high)
            if not self._exceeds(stated):
                self._known = stated
                self._search(low, high)

    @property
    def variance(self) -> float:
        return self._known or self._estimate

    @property
    def is_known(self) -> bool:
        """Whether the loss tells the variance."""
        return self._known is not None

    @property
    def coefficients(self) -> Floats:
        coefficients = self.directions.matrix @ self.solution.coefficients
        coefficients[0] += self._mean
        return coefficients

    @property
    def penalties(self) -> Floats:
        """Of each term, for a lam of 1."""
        return self.by_term(self.directions.roughness * self.solution.coefficients**2)

    def by_term(self, amounts: Floats) -> Floats:
        return sums_by(self.directions.owner + 1, amounts, self.lams.size + 1)[1:]

    def undersmooth(self, tested: Sequence[bool] | bool = False) -> None:
        """Refit with too little smoothing to have much bias.

        A ``tested`` term keeps a few degrees of freedom. A smoothness that follows y would admit them only when
        noise asks for them.
        """
        best = self.lams
        self._solve(np.where(tested, np.minimum(best, self._first), best) / np.where(self._random, 1.0, _LESS))
        if self.residual_dof < 1 and not self.is_known:  # too little is left to tell the noise from
            self._solve(best)

    def _solve(self, lams: Floats) -> None:
        check_time()
        self.lams, penalty = lams, lams[self.directions.owner] * self.directions.roughness
        penalty += self._rounding * (penalty > 0)  # as much as rounding may have taken away
        self.solution = fit = self._gram.solve(penalty, self._score)
        self.dof = 1 - penalty * (np.square(fit.inverse).sum(axis=1) + fit.lone**2)
        self.residual_dof = max(self._squares.y.size - self.dof.sum(), 1e-3)
        missed = self._total - fit.coefficients @ (self._score + penalty * fit.coefficients)
        self._estimate = max(missed, 1e-14 * self._total, 1e-100) / self.residual_dof

    def _exceeds(self, variance: float) -> bool:
        return is_overdispersed(self._estimate, variance, self.residual_dof)

    def _first_lams(self, given: Mapping[int, float]) -> tuple[Floats, Floats, Floats]:
        """For a few degrees of freedom a curve; and the range, from curves that bend freely to straight ones."""
        directions, count = self.directions, self._squares.y.size
        lams = np.zeros((3, len(directions.model.summands)))
        for term, summand in enumerate(directions.model.summands):
            own = np.sort(directions.roughness[(directions.owner == term) & (directions.roughness > 0)])
            if term in given:
                lams[:, term] = given[term]
            elif summand.term.random:
                lams[:, term] = count / own.size, 1e-11 * count, 1e5 * count
            elif own.size:
                typical = own[min(2 * summand.basis.shape[0], own.size - 1)] * summand.basis.size
                lams[:, term] = count / typical, 1e-6 * count / summand.basis.size / own[-1], 1e5 * count / own[0]
        return lams[0], lams[1], lams[2]

    def _search(self, low: Floats, high: Floats) -> None:
        """Fellner and Schall's update: each lam becomes the variance times the term's penalised dof over its penalty.

        The variance of a random term is a result in itself, so it is found to more digits, and without the prior.
        """
        roughness, before = self.directions.roughness, np.full(low.size, np.inf)
        self._solve(self._first)
        for _ in range(500 if self._random.any() else 100):
            dof = self.by_term(self.dof * (roughness > 0))
            if (np.abs(dof - before) < np.where(self._random, 1e-7 * (1 + dof), 2e-3))[low < high].all():
                return
            rough, before = self.penalties, dof
            rows = self.residual_dof + dof.sum()
            restricted = (self._estimate * self.residual_dof + self.lams @ rough) / rows
            variance = self._known or restricted * (1 + ~self._random * NOISE_PRIOR / rows)
            wanted = variance * dof.clip(1e-9) / rough.clip(1e-200)
            self._solve(wanted.clip(self.lams / 30, self.lams * 30).clip(low, high))


def _check_apart(directions: Eigenbasis, gram: Floats, is_unpenalised: Flags) -> None:
    """Refuse terms that can trade an amount without a change in the fit or in the penalty."""
    unpenalised = np.flatnonzero(is_unpenalised)
    gram, owners = gram[np.ix_(unpenalised, unpenalised)], directions.owner[unpenalised]
    sizes = np.sqrt(gram.diagonal().clip(1e-300))
    root, pivots, rank, _ = linalg.lapack.dpstrf(gram / sizes / sizes[:, None], tol=1e-11)
    if rank == len(gram):
        return
    null_vector = np.append(linalg.solve_triangular(root[:rank, :rank], root[:rank, rank]), 1.0)
    confounded = np.unique(owners[pivots[: rank + 1] - 1][np.abs(null_vector) > 1e-5])
    summands = [directions.model.summands[term] for term in confounded if term >= 0]
    raise ConfoundedError(_why_not_apart(summands), summands[-1].term.column)


def _why_not_apart(summands: Sequence[Summand]) -> str:
    names = [summand.term.column for summand in summands]
    if len(names) == 1:
        return f"the data do not determine term {names[0]!r}; give it fewer knots, a lam above 0, or more rows"
    for summand in summands:
        if summand.term.by in names:
            return (
                f"the terms {summand.term.column!r} and {summand.term.by!r} cannot be told apart, since by= gives each "
                f"group its own level already; leave out Term({summand.term.by!r})"
            )
    return (
        f"the terms {listing(names)} cannot be told apart: in these rows, the labels or the straight part of one "
        "follow from the others; leave one out"
    )
