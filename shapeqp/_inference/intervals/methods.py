"""Which method gives a fit its interval or its band, and what that assumes."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from shapeqp._errors import DataError, UnsupportedError
from shapeqp._inference.inputs import Inputs
from shapeqp._inference.intervals.envelope import CurveLimits, Envelope
from shapeqp._inference.intervals.pointwise import draw_blocks, draw_pieces
from shapeqp._inference.intervals.simultaneous import draw_band
from shapeqp._inference.intervals.smooth import draw_smooth, draw_tube
from shapeqp._model.families.base import Family
from shapeqp._model.losses import Absolute, Loss, Quantile, Squared
from shapeqp._model.shapes import Bound, Curvature, Monotone, Order

# Writes one curve's limits, each wrong with at most that chance.
Method = Callable[[CurveLimits, Inputs, int, float], None]
_SMOOTH = "a spline that is smoothed less than the fit, with an allowance for its bias"
_SOURCES: dict[Method, str] = {
    draw_blocks: "the weight of the block at x",
    draw_pieces: "the weight of the straight piece at x",
    draw_band: "limits on many windows of x at once",
    draw_smooth: _SMOOTH,
    draw_tube: _SMOOTH,
}


@np.errstate(all="ignore")
def interval(inputs: Inputs, level: float) -> tuple[Envelope, str]:
    _check_losses(inputs, "an interval", Squared | Family)
    if not inputs.penalised:
        if other := inputs.structure.beyond(Monotone, Curvature, Order, Bound):
            _refuse("an interval", f"under {other} on the grid")
        _require_shapes(inputs, "an interval")
    methods = [_pointwise_method(signs, inputs.penalised) for signs in inputs.signs]
    out = CurveLimits(inputs, steps=draw_blocks in methods and not inputs.penalised)
    for curve, (draw, signs) in enumerate(zip(methods, inputs.signs, strict=True)):
        draw(out, inputs, curve, (1 - level) / 2)
        if draw is not draw_blocks and len(signs[Monotone]) == 1:
            out.smooth_over(curve, *signs[Monotone])
    if inputs.penalised:
        out.meet_halfway()
    out.tighten()
    inputs.warn_if_contradicted(stacklevel=5)
    return out.finish(), _described("Approximate pointwise intervals", inputs, methods)


def _pointwise_method(signs: dict[type, set[int]], penalised: bool) -> Method:
    """A level or a line is one block or piece, whatever its basis."""
    if len(signs[Monotone]) > 1 or not (penalised or signs[Curvature]):
        return draw_blocks
    return draw_smooth if penalised and len(signs[Curvature]) < 2 else draw_pieces


@np.errstate(all="ignore")
def band(inputs: Inputs, level: float) -> tuple[Envelope, str]:
    _check_losses(inputs, "a band", Squared | Family | Quantile | Absolute)
    tail, shaped = (1 - level) / (2 * len(inputs.signs)), [any(signs.values()) for signs in inputs.signs]
    if not inputs.penalised:
        _require_shapes(inputs, "a band")
    for curve, signs in enumerate(inputs.signs):
        if curve not in inputs.noise and not signs[Monotone]:
            raise UnsupportedError(
                f"the band of a quantile needs a monotone curve; state {inputs.sample.names[curve]!r} as Increasing "
                "or Decreasing"
            )
    steps = any(
        shaped[curve] and not (signs[Curvature] and curve in inputs.noise) for curve, signs in enumerate(inputs.signs)
    )
    out = CurveLimits(inputs, steps and all(shaped))
    methods = [draw_band if known else draw_tube for known in shaped]
    for curve, draw in enumerate(methods):
        draw(out, inputs, curve, tail)
    if out.tighten():
        warnings.warn(
            "no curves of the stated shape lie within the band, so the data contradict that shape or the assumed "
            "noise; the band was widened to hold the fit, and is not to be trusted",
            stacklevel=5,
        )
    inputs.warn_if_contradicted(stacklevel=5)
    return out.finish(), _described("A simultaneous band", inputs, methods)


def _check_losses(inputs: Inputs, what: str, kinds: Any) -> None:
    for loss in inputs.losses:
        if not isinstance(loss, kinds):
            hint = (
                "use band()"
                if isinstance(loss, Quantile | Absolute)
                else "fit with Squared(), or Absolute() for a band"
            )
            name = "a loss of your own, or one that a saved fit does not record" if type(loss) is Loss else repr(loss)
            raise UnsupportedError(f"there is no sound method for {what} under {name}; {hint}")
    if inputs.sigma is not None and not all(isinstance(loss, Squared) for loss in inputs.losses):
        raise DataError("sigma is the noise under least squares; leave it out for any other loss")


def _require_shapes(inputs: Inputs, what: str) -> None:
    for name, signs in zip(inputs.sample.names, inputs.signs, strict=True):
        if not any(signs.values()):
            _refuse(what, f"for curve {name!r}, which is not monotone, convex or concave on the whole grid")


def _refuse(what: str, case: str) -> NoReturn:
    raise UnsupportedError(f"there is no sound method for {what} {case}; fit it with basis=Spline()")


def _described(what: str, inputs: Inputs, methods: Sequence[Method]) -> str:
    def noise(loss: Loss) -> str:
        if isinstance(loss, Family):
            return loss._assumption
        if not isinstance(loss, Squared):
            return "of any distribution"
        if inputs.sigma is None:
            return "with roughly symmetric noise whose spread changes slowly along x"
        return f"with Gaussian noise of standard deviation {inputs.sigma:g} at weight 1"

    sources = dict.fromkeys(_SOURCES[method] for method in methods)
    truth = "are smooth and meet the constraints" if _SMOOTH in sources else "meet the constraints"
    kinds = " or ".join(dict.fromkeys(map(noise, inputs.losses)))
    return (
        f"{what}, from {' or '.join(sources)}. It assumes that the true curves {truth}, and that the observations are "
        f"independent, {kinds}."
    )
