"""Which method gives a fit its interval or its band, and what that assumes."""

from __future__ import annotations

import warnings
from typing import NoReturn

import numpy as np

from shapeqp._errors import DataError, UnsupportedError
from shapeqp._model.losses import Absolute, Counts, Loss, Quantile, Squared
from shapeqp._model.shapes import Bound, Curvature, Monotone, Order
from shapeqp._uncertainty.envelope import Draft, Envelope
from shapeqp._uncertainty.evidence import Evidence
from shapeqp._uncertainty.pointwise import draw_blocks, draw_pieces
from shapeqp._uncertainty.simultaneous import draw_band
from shapeqp._uncertainty.smooth import smooth_limits

_SMOOTH = "a spline that is smoothed less than the fit, with an allowance for its bias"


@np.errstate(all="ignore")
def interval(evidence: Evidence, level: float) -> tuple[Envelope, str]:
    _check_losses(evidence, "an interval", Squared | Counts)
    tail, bent = (1 - level) / 2, [bool(signs[Curvature]) for signs in evidence.signs]
    if not evidence.penalised:
        if other := evidence.structure.beyond(Monotone, Curvature, Order, Bound):
            _refuse("an interval", f"under {other} on the grid")
        _require_shapes(evidence, "an interval")
    draft = Draft(evidence, steps=not (evidence.penalised or all(bent)))
    for curve, signs in enumerate(evidence.signs):
        if evidence.penalised:
            _draw_smooth(draft, evidence, curve, tail, simultaneous=False)
        elif bent[curve]:
            draw_pieces(draft, evidence, curve, tail)
        else:
            draw_blocks(draft, evidence, curve, tail)
        if (evidence.penalised or bent[curve]) and len(signs[Monotone]) == 1:
            draft.smooth_over(curve, *signs[Monotone])
    draft.tighten()
    evidence.warn_if_contradicted(stacklevel=5)
    names = ["the weight of the straight piece at x" if each else "the weight of the block at x" for each in bent]
    source = _SMOOTH if evidence.penalised else " or ".join(dict.fromkeys(names))
    return (
        draft.finish(),
        f"Approximate pointwise intervals, from {source}. {_assumptions(evidence, evidence.penalised)}",
    )


@np.errstate(all="ignore")
def band(evidence: Evidence, level: float) -> tuple[Envelope, str]:
    _check_losses(evidence, "a band", Squared | Counts | Quantile | Absolute)
    tail, shaped = (1 - level) / (2 * len(evidence.signs)), [any(signs.values()) for signs in evidence.signs]
    if not evidence.penalised:
        _require_shapes(evidence, "a band")
    for curve, signs in enumerate(evidence.signs):
        if curve not in evidence.noise and not signs[Monotone]:
            raise UnsupportedError(
                f"the band of a quantile needs a monotone curve; state {evidence.sample.names[curve]!r} as Increasing "
                "or Decreasing"
            )
    steps = any(
        shaped[curve] and not (signs[Curvature] and curve in evidence.noise)
        for curve, signs in enumerate(evidence.signs)
    )
    draft = Draft(evidence, steps and all(shaped))
    for curve, known in enumerate(shaped):
        if known:
            draw_band(draft, evidence, curve, tail)
        else:
            _draw_smooth(draft, evidence, curve, tail, simultaneous=True)
    if draft.tighten():
        warnings.warn(
            "no curves of the stated shape lie within the band, so the data contradict that shape or the assumed "
            "noise; the band was widened to hold the fit, and is not to be trusted",
            stacklevel=5,
        )
    evidence.warn_if_contradicted(stacklevel=5)
    sources = dict.fromkeys("limits on many windows of x at once" if known else _SMOOTH for known in shaped)
    return (
        draft.finish(),
        f"A simultaneous band, from {' or '.join(sources)}. {_assumptions(evidence, not all(shaped))}",
    )


def _draw_smooth(draft: Draft, evidence: Evidence, curve: int, tail: float, simultaneous: bool) -> None:
    draft.lower[curve, 1:-1], draft.upper[curve, 1:-1] = map(
        evidence.link.level, smooth_limits(evidence, curve, draft.positions, tail, simultaneous)
    )


def _check_losses(evidence: Evidence, what: str, kinds: object) -> None:
    for loss in evidence.losses:
        if not isinstance(loss, kinds):  # type: ignore[arg-type]
            hint = (
                "use band()"
                if isinstance(loss, Quantile | Absolute)
                else "fit with Squared(), or Absolute() for a band"
            )
            name = "a loss of your own, or one that a saved fit does not record" if type(loss) is Loss else repr(loss)
            raise UnsupportedError(f"there is no sound method for {what} under {name}; {hint}")
    if evidence.sigma is not None and not all(isinstance(loss, Squared) for loss in evidence.losses):
        raise DataError("sigma is the noise under least squares; leave it out for any other loss")


def _require_shapes(evidence: Evidence, what: str) -> None:
    for name, signs in zip(evidence.sample.names, evidence.signs, strict=True):
        if not any(signs.values()):
            _refuse(what, f"for curve {name!r}, which is not monotone, convex or concave on the whole grid")


def _refuse(what: str, case: str) -> NoReturn:
    raise UnsupportedError(f"there is no sound method for {what} {case}; fit it with basis=Spline()")


def _assumptions(evidence: Evidence, smooth: bool) -> str:
    def noise(loss: Loss) -> str:
        if isinstance(loss, Counts):
            return f"{type(loss).__name__} counts whose weights are their trials or exposure"
        if not isinstance(loss, Squared):
            return "of any distribution"
        if evidence.sigma is None:
            return "with roughly symmetric noise whose spread changes slowly along x"
        return f"with Gaussian noise of standard deviation {evidence.sigma:g} at weight 1"

    truth = "are smooth and meet the constraints" if smooth else "meet the constraints"
    kinds = " or ".join(dict.fromkeys(map(noise, evidence.losses)))
    return f"It assumes that the true curves {truth}, and that the observations are independent, {kinds}."
