"""Noticing a term whose curves were ordered the wrong way round."""

from __future__ import annotations

from shapeqp._model.shapes.order import Chain, Ordered
from shapeqp._results.additive.effects import CurveEffect
from shapeqp._results.additive.reading import SolvedSum
from shapeqp._results.curves.fit import Fit
from shapeqp._results.curves.wrong_order import warn_of_wrong_order


def warn_of_terms_in_wrong_order(fit: SolvedSum) -> None:
    """Each term's curves are judged as a fit to their own values plus the residuals of the model."""
    used = fit._records.used
    for number, (term, effect, covariates) in enumerate(zip(fit.terms, fit._effects, used.terms, strict=True)):
        is_ordered = covariates.by and any(isinstance(each, Chain | Ordered) for each in term.constraints)
        if is_ordered and isinstance(effect, CurveEffect):
            y, own = fit._term_at(number, covariates, "clip") + fit.residuals[fit._records.kept], effect.curves
            partial = Fit(covariates.data(y, used.w), own._layout, own._structure, own._held, 0.0, own._provenance)
            warn_of_wrong_order(partial, term.constraints)
