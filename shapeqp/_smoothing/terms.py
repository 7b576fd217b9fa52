"""Choosing the knots and ``lam`` of each term of a sum. docs/mathematics.md gives the rules."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shapeqp._basis.design import SplineDesign
from shapeqp._blas import one_blas_thread
from shapeqp._canonical.additive.compile import with_summands
from shapeqp._canonical.additive.sum import sum_of
from shapeqp._canonical.additive.summand import RandomSummand, Summand
from shapeqp._canonical.additive.terms import blamed
from shapeqp._canonical.form import Form
from shapeqp._canonical.splines import design_of, with_design
from shapeqp._model.additive.records import Records
from shapeqp._smoothing.blocks import sum_block
from shapeqp._smoothing.curves import choose_smoothness, reduced_for_shape
from shapeqp._smoothing.dependent import noise_variances, pilots_of
from shapeqp._smoothing.eigenbasis import Eigenbasis
from shapeqp._smoothing.pilot import PilotFit, pilot_form
from shapeqp._smoothing.squares import Squares, reweighted_fit


@one_blas_thread
@np.errstate(all="ignore")
def choose_for_terms(form: Form, records: Records) -> Form:
    """The form with its knots and every ``lam``. Terms that cannot be told apart are refused."""
    chosen: dict[int, float] = {}
    if form.dependence:
        form, chosen = _for_dependent_rows(form, records)
    if not chosen and any(map(_needs_knots, sum_of(form).summands)):
        form = with_summands(form, _with_knots(form, records))
    model = sum_of(form)
    lams, per_lam = form.lams, np.array([summand.basis.per_lam for summand in model.summands])
    lams = [chosen.get(term, lam) for term, lam in enumerate(lams)]
    given = {
        term: lams[term] / per_lam[term]
        for term, each in enumerate(model.summands)
        if term in chosen or (each.term.basis and each.term.basis.lam != "auto")
    }
    squares, fit = _pilot_fit(pilot_form(form, records, own_knots=True), given)
    summands = list(model.summands)
    for term, (summand, lam, dof) in enumerate(zip(model.summands, fit.lams, fit.by_term(fit.dof), strict=True)):
        if isinstance(summand, RandomSummand):
            # At the optimum this is the noise's variance over lam. Unlike that, it stays right if there is no noise.
            variance = form.unit**2 * fit.penalties[term] / max(dof, 1e-9)
            lams[term], summands[term] = lam * squares.weight, replace(summand, variance=float(variance))
        elif summand.term.basis and term not in given:
            lam = reduced_for_shape(lam, (1 + dof) / summand.basis.shape[0]) if summand.term.constraints else lam
            # Equalities may leave nothing to penalise. Then any lam will do.
            lams[term] = float(lam or 1e-3) * squares.weight * per_lam[term]
    return with_summands(form, summands, model.design).with_lams(*lams)


def _needs_knots(summand: Summand) -> bool:
    return summand.term.basis is not None and summand.term.basis.knots is None and not summand.is_surface


def _pilot_fit(form: Form, given: dict[int, float]) -> tuple[Squares, PilotFit]:
    directions = Eigenbasis(sum_of(form))

    def fit(squares: Squares) -> PilotFit:
        return PilotFit(directions, squares, {term: lam / squares.weight for term, lam in given.items()})

    return reweighted_fit(form, fit, lambda found: found.coefficients)


def _with_knots(form: Form, records: Records) -> list[Summand]:
    """Each term gets the knots that a curve on its own would, for the data less the other terms."""
    squares, fit = _pilot_fit(pilot := pilot_form(form, records), {})
    design, summands = sum_of(pilot).design, list(sum_of(form).summands)
    residuals = squares.y - design.mix(fit.coefficients)
    for term, (summand, span) in enumerate(zip(sum_of(form).summands, design.spans, strict=True)):
        if _needs_knots(summand):
            alone = np.zeros(design.size)
            alone[span] = fit.coefficients[span]
            summands[term] = _on_own_knots(
                summand,
                form.lams[term],
                squares._replace(y=residuals + design.mix(alone), variance=fit.variance, fixed_variance=True),
            )[0]
    return summands


def _for_dependent_rows(form: Form, records: Records) -> tuple[Form, dict[int, float]]:
    """With the knots of each spline, and its lam: those that a curve on its own would get for the pilot's term."""
    squares, first = _pilot_fit(pilot := pilot_form(form, records), {})
    block, design = sum_block(pilot, first.lams), sum_of(pilot).design
    if not block.smooths or (fits := pilots_of([block], squares)) is None:
        return form, {}
    summands, lams, coefficients = list(sum_of(form).summands), {}, fits[0].coefficients()
    starts = np.array([smooth.columns.start for smooth in block.smooths])
    for term, (summand, span) in enumerate(zip(sum_of(form).summands, design.spans, strict=True)):
        own = np.flatnonzero((starts >= span.start) & (starts < span.stop))
        if summand.term.basis is None or not own.size:
            continue
        if summand.is_surface and summand.term.basis.lam == "auto":
            level, bends = fits[0].fit.noise_levels[own[0]], fits[0].fit.prior.roughness[own[0]]
            lams[term] = float(level / bends.mean() * squares.weight)
        elif not summand.is_surface:
            y, variance = design.matrix[:, span] @ coefficients[span], noise_variances(fits[0])[own].mean()
            denoised = squares._replace(y=y, variance=max(float(variance), 1e-20), fixed_variance=True)
            summands[term], lams[term] = _on_own_knots(summand, form.lams[term], denoised)
    return with_summands(form, summands), lams


def _on_own_knots(summand: Summand, lam: float, squares: Squares) -> tuple[Summand, float]:
    (form,), rows, spline = summand.forms, summand.covariates.observed, summand.term.basis
    assert spline is not None
    # A design of its own, since that keeps the basis at every row.
    form = with_design(form, SplineDesign(design_of(form).splines, form.data.layout))
    squares = squares._replace(y=squares.y[rows], w=squares.w[rows])
    with blamed(summand.term):
        chosen = choose_smoothness(form.with_lams(lam), spline, squares)
    return summand.on([design_of(chosen).splines]), chosen.lams[0]
