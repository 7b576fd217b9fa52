"""Intervals and bands for curves."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from shapeqp._cached import cached_property
from shapeqp._errors import DataError, UnsupportedError, warn
from shapeqp._inference.diagnostics import warn_of_curves
from shapeqp._inference.inputs import Inputs
from shapeqp._inference.intervals.envelope import CurveLimits, Envelope
from shapeqp._inference.intervals.prediction import for_new_observations
from shapeqp._inference.intervals.simultaneous import set_shape_band
from shapeqp._inference.pilots import CurvePilot
from shapeqp._inference.uncertainty import Uncertainty, Wald, around_fit, towards_fit
from shapeqp._model.data.arrays import Floats
from shapeqp._model.families.base import Family, link_of
from shapeqp._model.links import IDENTITY
from shapeqp._model.losses import Absolute, Loss, Quantile, Squared
from shapeqp._model.shapes import Bound, Combination, Curvature, JoinedEnds, Monotone, Order

_PILOT = "a spline without inequalities whose smoothness changes along x"
_WIDER = 1.5  # limits that are so many times as wide are passed on to wherever the constraints carry them
_MOST_READ = 2000  # positions; between more, the errors are interpolated


class CurveErrors:
    """Each kind of limits comes with its method in words."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs

    @cached_property
    def pilot(self) -> CurvePilot:
        try:
            return CurvePilot(self.inputs)
        except DataError as error:
            needs_sigma = not self.inputs.sample.dependence and isinstance(self.inputs.losses[0], Squared)
            raise DataError(f"{error}{'; error bars then need sigma' * needs_sigma}") from None

    @np.errstate(all="ignore")
    def interval(self, level: float) -> tuple[Envelope, str]:
        envelope = self._pointwise(level)
        warn_of_curves(self.inputs)
        return envelope, _described("Approximate pointwise intervals", [_PILOT], self.pilot.assumptions)

    @np.errstate(all="ignore")
    def prediction(self, level: float) -> tuple[Envelope, str]:
        inputs, envelope, limits = self.inputs, self._pointwise(level), []
        places = np.pad(envelope.positions, 1, "edge")
        fits = np.pad(CurveLimits(inputs, envelope.steps).fit, ((0, 0), (1, 1)), "edge")
        for curve, loss in enumerate(inputs.losses):
            means = envelope.link.mean(np.array([fits[curve], envelope.lower[curve], envelope.upper[curve]]))
            noise = self.pilot.noise_at(curve, [places]), _read(self.pilot, self.pilot.pointwise, curve, places).dof
            limits.append(inputs.scale * for_new_observations(loss, means / inputs.scale, *noise, level))
        warn_of_curves(inputs)
        lower, upper = np.swapaxes(limits, 0, 1)
        method = _described("Approximate limits for a new observation of weight 1", [_PILOT], self.pilot.assumptions)
        return replace(envelope, lower=lower, upper=upper, link=IDENTITY), method

    @np.errstate(all="ignore")
    def band(self, level: float) -> tuple[Envelope, str]:
        """Independent observations bound a monotone, convex or concave curve by its shape alone, also a quantile."""
        inputs = self.inputs
        ranked = _check_for_band(inputs)
        signs, tail = inputs.structure.signs, (1 - level) / (2 * len(inputs.losses))
        by_shape = [any(own.values()) and not inputs.sample.dependence for own in signs]
        steps = any(is_ranked or not own[Curvature] for own, is_ranked in zip(signs, ranked, strict=True))
        out = CurveLimits(inputs, steps if all(by_shape) else _has_steps(inputs))
        for curve, known in enumerate(by_shape):
            if known:
                set_shape_band(out, inputs, curve, tail)
                continue
            wald = _read(pilot := self.pilot, pilot.simultaneous, curve, out.positions)
            effective_number = pilot.simultaneous.effective_number(pilot.rows(curve, pilot.splines.mesh(4)))
            _set_limits(out, inputs, curve, wald, wald.half_width(tail / effective_number))
        if out.tighten():
            warn(
                "no curves of the stated shape lie within the band, so the data contradict that shape or the assumed "
                "noise; the band was widened to contain the fit, and is not to be trusted",
            )
        warn_of_curves(inputs, as_estimated=any(by_shape))
        sources = ["limits on many windows of x at once"] * any(by_shape) + [_PILOT] * (not all(by_shape))
        assumptions = _of_windows(inputs) if all(by_shape) else self.pilot.assumptions
        return out.finish(), _described("A simultaneous band", sources, assumptions)

    def warn_if_correlated(self) -> None:
        warn_of_curves(self.inputs)

    def check_for_estimates(self) -> None:
        for loss in self.inputs.losses:
            if not isinstance(loss, Squared | Family):
                raise UnsupportedError(
                    f"there is no sound interval for an expression under {_in_words(loss)}; "
                    "fit with Squared() or a family"
                )

    @np.errstate(all="ignore")
    def for_estimates(self) -> tuple[CurvePilot, str]:
        """The pilot, and the method of any limits from it."""
        pilot = self.pilot
        warn_of_curves(self.inputs)
        return pilot, _described("Approximate limits", [_PILOT], pilot.assumptions)

    def _pointwise(self, level: float) -> Envelope:
        _check_losses(inputs := self.inputs, "an interval", Squared | Family)
        if not inputs.penalised:
            if other := inputs.structure.beyond(Monotone, Curvature, Order, Bound, Combination, JoinedEnds):
                _refuse("an interval", f"under {other} on the grid")
            _require_shapes(inputs, "an interval")
        out, wider = (CurveLimits(inputs, _has_steps(inputs)) for _ in range(2))
        for curve in range(len(inputs.losses)):
            wald = _read(self.pilot, self.pilot.pointwise, curve, out.positions)
            _set_limits(out, inputs, curve, wald, half_width := wald.half_width((1 - level) / 2))
            _set_limits(wider, inputs, curve, wald, _WIDER * half_width)
        wider.tighten()
        out.impose_order(wider)
        out.tighten()
        return out.finish()


def _has_steps(inputs: Inputs) -> bool:
    """Whether nothing is assumed of some curve between two x, but that it is monotone."""
    return not inputs.penalised and any(len(own[Monotone]) > 1 or not own[Curvature] for own in inputs.structure.signs)


def _read(pilot: CurvePilot, uncertainty: Uncertainty, curve: int, positions: Floats) -> Wald:
    if positions.size <= _MOST_READ:
        return uncertainty.at(pilot.rows(curve, positions))
    mesh = pilot.splines.mesh(_MOST_READ // pilot.splines.size + 1)
    _, error, dof = uncertainty.at(pilot.rows(curve, mesh))
    estimate = pilot.splines.at(positions).mix(uncertainty.mean.reshape(-1, pilot.splines.size)[curve])
    return Wald(estimate, np.interp(positions, mesh, error), 1 / np.interp(positions, mesh, 1 / dof))


def _set_limits(out: CurveLimits, inputs: Inputs, curve: int, wald: Wald, half_width: Floats) -> None:
    loss, signs = inputs.losses[curve], inputs.structure.signs[curve]
    link, is_line = link_of(loss), max(map(len, signs.values())) > 1
    centre, half_width, fit = inputs.scale * wald.estimate, inputs.scale * half_width, out.fit[curve]
    fit = fit if link == inputs.link else link.predictor(inputs.link.mean(fit))
    fit, own = np.where(np.isfinite(fit), fit, centre), slice(None)
    if not inputs.penalised and len(signs[Monotone]) < 2:
        first, last = out.places[inputs.observed_ends(curve)]
        own = slice(first - 1, last)
    limits = around_fit(fit, centre, half_width, half_width, inputs.penalised)
    if isinstance(loss, Family) and loss._attains_zero and not link.is_identity and not is_line:
        # The likelihood of a few events is skewed: it hardly rules out a mean at the end of the range.
        means = link.mean(towards_fit(fit, centre, half_width, half_width) if inputs.penalised else centre)
        skew = np.clip(loss._variance(means + 0.5) - loss._variance(means - 0.5), -1, 1) * (
            half_width**2 / 6 + half_width**4 / 4
        )
        limits -= np.array([np.maximum(skew, 0.0), np.minimum(skew, 0.0)])
    limits = limits if link == inputs.link else inputs.link.predictor(link.mean(limits))
    out.lower[curve, 1:-1][own], out.upper[curve, 1:-1][own] = limits[:, own]


def _check_for_band(inputs: Inputs) -> list[bool]:
    """Return which curves are quantiles."""
    _check_losses(inputs, "a band", Squared | Family | Quantile | Absolute)
    if not inputs.penalised:
        _require_shapes(inputs, "a band")
    ranked = [isinstance(loss, Quantile | Absolute) for loss in inputs.losses]
    for name, signs, is_ranked in zip(inputs.sample.names, inputs.structure.signs, ranked, strict=True):
        if is_ranked and not signs[Monotone]:
            raise UnsupportedError(
                f"the band of a quantile needs a monotone curve; state {name!r} as Increasing or Decreasing"
            )
    return ranked


def _check_losses(inputs: Inputs, what: str, kinds: Any) -> None:
    for loss in inputs.losses:
        if not isinstance(loss, kinds):
            hint = (
                "use band()"
                if isinstance(loss, Quantile | Absolute)
                else "fit with Squared(), or Absolute() for a band"
            )
            raise UnsupportedError(f"there is no sound method for {what} under {_in_words(loss)}; {hint}")
    if inputs.sigma is not None and not all(isinstance(loss, Squared) for loss in inputs.losses):
        raise DataError("sigma is the noise under least squares; leave it out for any other loss")
    if inputs.sigma is not None and inputs.sample.dependence:
        raise DataError("sigma is for independent noise; with subject or serial, leave it out")


def _in_words(loss: Loss) -> str:
    return "a loss of your own, or one that a saved fit does not record" if type(loss) is Loss else repr(loss)


def _require_shapes(inputs: Inputs, what: str) -> None:
    for name, signs in zip(inputs.sample.names, inputs.structure.signs, strict=True):
        if not any(signs.values()):
            _refuse(what, f"for curve {name!r}, which is not monotone, convex or concave on the whole grid")


def _refuse(what: str, case: str) -> NoReturn:
    raise UnsupportedError(f"there is no sound method for {what} {case}; fit it with basis=Spline()")


def _described(what: str, sources: list[str], assumptions: str) -> str:
    truth = "are smooth but for a few kinks or jumps and meet" if _PILOT in sources else "meet"
    return (
        f"{what}, from {' or '.join(sources)}. It assumes that the true curves {truth} the constraints, and that "
        f"{assumptions}."
    )


def _of_windows(inputs: Inputs) -> str:
    def noise(loss: Loss) -> str:
        if isinstance(loss, Family):
            return loss._assumed(inputs.dispersion.dof == np.inf)
        if not isinstance(loss, Squared):
            return "of any distribution"
        if inputs.sigma is None:
            return "with roughly symmetric noise whose spread changes slowly along x"
        return f"with Gaussian noise of standard deviation {inputs.sigma:g} at weight 1"

    return f"the observations are independent, {' or '.join(dict.fromkeys(map(noise, inputs.losses)))}"
