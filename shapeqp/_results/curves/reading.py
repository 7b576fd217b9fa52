"""Reading solved curves, in whatever form they are held, on the grid and off it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from shapeqp._backends.base import Solver
from shapeqp._backends.registry import BUILT_IN
from shapeqp._basis.bsplines import SplineCurves
from shapeqp._basis.design import SplineDesign
from shapeqp._cached import cached_property
from shapeqp._canonical.control_polygon import state_for_splines
from shapeqp._canonical.digest import Digest
from shapeqp._canonical.structure import Structure
from shapeqp._errors import ConvergenceError, UnsupportedError
from shapeqp._model.constraint import BuiltIn
from shapeqp._model.data.arrays import Floats, Ints, as_floats, check_choice
from shapeqp._model.data.keys import Keys
from shapeqp._model.data.layout import check_cells, why_no_table
from shapeqp._model.expressions.calculus import in_x
from shapeqp._model.links import Link
from shapeqp._model.losses import Loss
from shapeqp._model.parts import excess
from shapeqp._model.shapes import Bound
from shapeqp._model.shapes.periodic import wrapped
from shapeqp._model.tolerances import TIGHT, ULPS
from shapeqp._reductions.order.sparse_table import SparseTable
from shapeqp._results.curves.base import Curves, rows_of
from shapeqp._results.curves.centred import centred, why_not_centred
from shapeqp._results.curves.extension import Extended
from shapeqp._results.curves.traces import Lines, Polygons, Splines, Steps, Trace
from shapeqp._solving.pipeline import Provenance

if TYPE_CHECKING:
    from shapeqp._inference.inputs import Inputs
    from shapeqp._inference.intervals.curves import CurveErrors


class Solved(Curves):
    """The private half of ``Fit``."""

    _held: Floats | SparseTable | SplineCurves
    _provenance: Provenance
    _digest: Digest | None

    @cached_property
    def _values(self) -> Floats:  # type: ignore[override]
        return self._link.mean(self._predictor)

    @cached_property
    def _predictor(self) -> Floats:
        """The curves on the link's scale, on which the constraints are stated.

        A table that is built only now has not been before the certificate, so it is checked here.
        """
        if isinstance(self._held, SplineCurves):
            check_cells(*self._layout.shape, "read the fit by fitted, predict or one curve's values")
            return self._held.at(self._layout.axis.positions)
        if not isinstance(self._held, SparseTable):
            return self._held
        table, allowed = self._held.whole(), self._provenance.certificate.tol * self._provenance.unit
        kept = np.array_equal(self._layout.gather(table), self._held.fitted())
        if not (kept and self._structure.admits(table, allowed)):
            raise ConvergenceError("the fit is certified, but the values between its observations break a constraint")
        return table

    @cached_property
    def _fitted(self) -> Floats:
        if isinstance(self._held, SplineCurves):
            return self._link.mean(SplineDesign(self._held.basis, self._layout).mix(self._held.coefficients))
        if isinstance(self._held, SparseTable):
            return self._link.mean(self._held.fitted())
        return self._layout.gather(self._values)

    @property
    def _sparse(self) -> SparseTable | None:
        """What stands for the table until that is built."""
        return self._held if isinstance(self._held, SparseTable) and "_predictor" not in vars(self) else None

    def _at(self, curve: int | None, columns: Ints | slice) -> Floats:
        return self._link.mean(self._predictor_at(curve, columns))

    def _predictor_at(self, curve: int | None, columns: Ints | slice) -> Floats:
        if isinstance(self._held, SplineCurves):
            return self._held.rows(rows_of(curve)).at(self._layout.axis.positions[columns])
        # One whole curve takes as long as the table, which then serves the others too.
        if self._sparse is None or (isinstance(columns, slice) and not why_no_table(*self._layout.shape)):
            return self._predictor[rows_of(curve), columns]
        columns = np.arange(self._layout.axis.size)[columns] if isinstance(columns, slice) else columns
        return self._sparse.columns(columns) if curve is None else self._sparse.curve(curve, columns)[None]

    def _drawn(self) -> tuple[Floats, Link, tuple[Floats, Floats] | None]:
        axis, smooth = self._layout.axis, isinstance(self._held, SplineCurves)
        if self._link.is_identity and not smooth:
            return self._predictor, self._link, None
        corners = self._trace(0, "linear").corner_points()[0]
        positions = np.union1d(corners[:: 1 + corners.size // 5000], np.linspace(corners[0], corners[-1], 500))
        return self._predictor, self._link, (positions, self._read(None, axis.key_at(positions), "linear", "clip"))

    @property
    def _same(self) -> float:
        """The most by which the values of one block differ."""
        return 0.0 if BUILT_IN.get(self._provenance.backend, Solver).exact_ties else TIGHT * self._provenance.unit

    @property
    def _why_not_centred(self) -> str | None:
        if self._digest is not None:
            return None if self._digest.centred else "this is none"
        return "this one is smooth or penalised" if self._provenance.penalty else why_not_centred(self._structure)

    @cached_property
    def _centred(self) -> tuple[Floats, Floats]:
        if reason := self._why_not_centred:
            raise UnsupportedError(f'kind="centred" is for isotonic fits, and {reason}; leave kind out')
        if self._digest is not None and self._digest.centred:
            return self._digest.centred
        levels, weights = self._predictor, self._sample.weights
        weights = np.ones(self._sample.y.size) if weights is None else weights / weights.max()
        return centred(self._structure, levels, self._layout.total(weights), self._same)

    @property
    def _losses(self) -> tuple[Loss, ...]:
        """That of each curve."""
        return self._provenance.losses * (len(self) // len(self._provenance.losses))

    def _inputs(self, sigma: float | None = None) -> Inputs:
        from shapeqp._inference.inputs import Inputs

        self._need_observations("observations to find error bars from")
        how, spline = self._provenance, self._held.at if isinstance(self._held, SplineCurves) else None
        return Inputs(
            self._sample,
            self._layout,
            self._structure,
            self._losses,
            self._link,
            how.unit,
            self._predictor,
            spline,
            penalised=bool(spline or (how.penalty and how.penalty.lam and self._layout.axis.size > 2)),
            sigma=sigma,
            ends=self._window_ends() if spline else None,
            smoothness=self._held.basis.degree - 1 if isinstance(self._held, SplineCurves) else 0,
        )

    @cached_property
    def _errors(self) -> CurveErrors:
        """Without a given sigma."""
        from shapeqp._inference.intervals.curves import CurveErrors

        return CurveErrors(self._inputs())

    def _window_ends(self) -> Structure | None:
        """On a spline, a window holds up to its ends, though they lie between grid points."""
        windowed = [each for each in self._structure.sources if isinstance(each, BuiltIn) and [*each._places()]]
        if not windowed:
            return None
        ends, link = state_for_splines(self._sample, self._layout, windowed, [self._link]).ends, self._link
        with np.errstate(all="ignore"):
            return ends.with_parts(
                replace(part, lower=_on_link(link, part.lower), upper=_on_link(link, part.upper))
                if isinstance(part, Bound)
                else part
                for part in ends.parts
            )

    def _trace(self, curve: int | None, kind: str) -> Trace:
        check_choice(kind, "kind", "linear", "step", "centred", "centered")
        if kind.startswith("cent"):
            return Polygons(self._layout.axis, self._centred[0], self._centred[1][rows_of(curve)])
        if kind == "step" and self._digest is not None and not self._digest.steps:
            self._need_observations("grid for the steps of a sloping curve")
        if kind == "linear" and isinstance(self._held, SplineCurves):
            return Splines(self._layout.axis, self._held.rows(rows_of(curve)))
        trace = Lines if kind == "linear" else Steps
        return trace(self._layout.axis, partial(self._predictor_at, curve), costly=self._sparse is not None)

    def _read(self, curve: int | None, x: Any, kind: str, outside: str, slopes: bool = False) -> Floats:
        if slopes and kind == "step":
            raise UnsupportedError('steps have no slope; leave kind out, or give "centred"')
        periodic = self._structure.periodic
        if curve is None and 0 < len(periodic) < len(self):
            return np.concatenate([self._read(each, x, kind, outside, slopes) for each in range(len(self))])
        trace = self._trace(curve, kind)
        if periodic and curve in (None, *periodic):
            check_choice(outside, "outside", "clip", "extend", "nan", "raise")
            keys, blank = self._queries(x, outside := "clip")
            keys = wrapped(trace.axis, keys)
        else:
            keys, blank = self._queries(x, outside, "extend")
        if outside == "extend":
            trace = Extended(trace.axis, trace, self._trace(None, kind), self._structure, rows_of(curve))
        eta = trace.values(queries := keys.ravel())
        results = trace.slopes(queries) if slopes else self._link.mean(eta)
        if slopes:  # a level stretch has no slope, even at an infinite value
            results = results * np.where(results == 0, 0.0, self._link.slope(eta))
        results[:, blank.ravel()] = np.nan
        if slopes and trace.axis.scale:
            results = in_x(trace.axis.scale, trace.axis.position_of(queries), [eta, results])[0]
        return results.reshape(len(results), *keys.shape)

    def _inverse(self, curve: int, y: Any, kind: str, between: tuple[Any, Any] | None = None) -> Keys:
        """Within a window the curve need not be monotone, if it passes each level once."""
        trace, levels = self._trace(curve, kind), np.asarray(self._link.predictor(as_floats(y, "y")))
        axis, name = self._layout.axis, f"curve {self.names[curve]!r}"
        places, own = trace.corners_within(*axis.range_of(between, "between of inverse"))
        direction = 1 if own[-1] >= own[0] else -1
        allowed = self._provenance.certificate.tol * self._provenance.unit
        highest = np.maximum.accumulate(rising := direction * own)
        if excess(highest, rising) > allowed:
            lowest = np.minimum.accumulate(rising[::-1])[::-1]  # from each place on
            after = np.minimum(highest.searchsorted(wanted := direction * levels.ravel()), own.size - 1)
            if between is None or np.any((highest[after] >= wanted) & (lowest[after] + allowed < wanted)):
                fall = (highest - rising).argmax()  # the end of the deepest one
                turn = fall if highest[fall] == rising[0] else rising[:fall].argmax()
                raise UnsupportedError(
                    f"{name} rises and falls, and turns near x = {axis.like(axis.key_at(places[[turn]])).label(0)}; "
                    "choose a branch with between=(a, b), or fit it as Increasing or Decreasing"
                )
        positions = trace.reach(levels.ravel(), (places, own), direction, self._same + ULPS * float(np.abs(own).min()))
        if scale := self._sample.observed_scale(axis, [curve]):
            scale.warn_in_gap(positions, f"an inverse of {name}")
        return axis.key_at(positions).reshape(levels.shape)


def _on_link(link: Link, bound: Any) -> Any:
    return link.predictor(np.clip(bound, link.low, link.high))
