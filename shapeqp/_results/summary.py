"""The summary of any fit: its measures of fit, and a table of effects."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from shapeqp._errors import DataError, UnsupportedError
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.dependence import Dependence

if TYPE_CHECKING:
    from shapeqp._inference.deviance import Fitted

_MOST_ROWS = 24  # that are printed of one term


class Row(NamedTuple):
    term: str
    group: str
    label: str
    quantity: str
    estimate: float
    standard_error: float = np.nan
    degrees_of_freedom: float = np.nan


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """What ``summary()`` of a fit returns. A quantity that is not defined for the fit is None, and a note says why.

    Attributes
    ----------
    observations
        The number of those that have a weight above 0.
    degrees_of_freedom
        The effective number of parameters of the mean.
    dispersion
        Pearson's statistic over the residual degrees of freedom: under least squares, the variance of the noise at
        weight 1. It is 1 for outcomes of 0 and 1.
    deviance, deviance_explained
        The deviance, which under least squares is the weighted sum of squares; and the share by which it is less than
        that of one constant.
    aic
        Minus twice the log-likelihood, plus twice the degrees of freedom and the parameters of the noise.
    """

    observations: int
    degrees_of_freedom: float | None
    dispersion: float | None
    deviance: float | None
    deviance_explained: float | None
    aic: float | None
    _title: str
    _dependence: str
    _heading: str  # of the first column
    _rows: tuple[Row, ...]
    _notes: tuple[str, ...]
    _library: str

    def to_frame(self) -> Any:
        """The table, with the columns ``term, group, label, quantity, estimate, standard_error, degrees_of_freedom``.

        For a ``Fit`` each curve is a term. Text that does not apply is empty, and a number is NaN.
        """
        from shapeqp._results.frames import plain_frame

        columns = zip(Row._fields, zip(*self._rows, strict=True), strict=True)
        arrays = {name: np.array(own, object if isinstance(own[0], str) else np.float64) for name, own in columns}
        return plain_frame(arrays, self._library)

    def __repr__(self) -> str:
        shown = {
            "observations": (self.observations, "{:,}" + self._dependence),
            "degrees of freedom": (self.degrees_of_freedom, "{:,.2f}"),
            "dispersion": (self.dispersion, "{:.4g}"),
            "deviance": (self.deviance, "{:.6g}"),
            "deviance explained": (self.deviance_explained, "{:.2%}"),
            "AIC": (self.aic, "{:.1f}"),
        }
        lines = [f"  {name:20}{form.format(value)}" for name, (value, form) in shown.items() if value is not None]
        return "\n".join([self._title, *lines, *self._table(), *textwrap.wrap(" ".join(self._notes), 88)])

    def _table(self) -> Iterator[str]:
        lines = [(self._heading, "group", "label", "df", "quantity", "estimate", "std. error")]
        for _, own in groupby(self._rows, lambda row: row.term if self._heading == "term" else None):
            rows = list(own)
            for at, row in enumerate(rows if len(rows) <= _MOST_ROWS else rows[: _MOST_ROWS // 2]):
                term = "" if at and row.term == rows[at - 1].term else row.term
                numbers = (row.degrees_of_freedom, ".2f"), (row.estimate, ".4g"), (row.standard_error, ".3g")
                dof, estimate, error = ("" if np.isnan(value) else format(value + 0.0, form) for value, form in numbers)
                lines.append((term, row.group, row.label, dof, row.quantity, estimate, error))
            if len(rows) > _MOST_ROWS:
                lines.append(("", "", "", "", f"... {len(rows) - _MOST_ROWS // 2:,} more", "", ""))
        columns = [
            [(cell.rjust if at in (3, 5, 6) else cell.ljust)(max(map(len, cells))) for cell in cells]
            for at, cells in enumerate(zip(*lines, strict=True))
            if any(cells[1:])
        ]
        return (("  " + "  ".join(line)).rstrip() for line in zip(*columns, strict=True))


class Notes(list[str]):
    """What the reader of a summary must know, above all why something is left out."""

    def add(self, note: str) -> None:
        if note not in self:
            self.append(note)

    def unless_refused(self, what: str, find: Callable[[], Floats], count: int) -> Floats:
        """So many numbers, or else NaN and a note."""
        try:
            return find()
        except (DataError, UnsupportedError) as error:
            self.add(f"No {what}: {error}.")
            return np.full(count, np.nan)


def size_of(values: Floats, direction: int | None) -> tuple[str, float]:
    """The quantity that tells how much a curve or a surface matters, from its values at the observations."""
    size = float(np.ptp(values)) if values.min() < values.max() else 0.0  # they may all be infinite
    return ("change", direction * size) if direction else ("range", size)


def summarise(
    title: str,
    heading: str,
    rows: Sequence[Row],
    count: int,
    fitted: Fitted | None,
    dependence: Dependence | None,
    notes: Notes,
    library: str,
) -> Summary:
    """``fitted`` is None under a loss that has no deviance. The first row of each term has its degrees of freedom."""
    firsts = [next(own).degrees_of_freedom for _, own in groupby(rows, lambda row: row.term)]
    dof = None if np.isnan(firsts).any() else round(float(np.nansum([row.degrees_of_freedom for row in rows])), 9)
    dispersion = deviance = explained = aic = None
    if fitted is None:
        notes.append("No deviance, dispersion or AIC: they need least squares or one family.")
    else:
        deviance, null = fitted.deviance, fitted.null_deviance
        if np.isinf([deviance, null]).any() or (null < 1e-280 and np.ptp(fitted.y) and fitted.offset is None):
            raise DataError("the deviance is beyond floating point; rescale y or the weights")
        if null > 0:
            explained = 1 - deviance / null
        else:
            notes.append(f"No deviance explained: a constant {'fits exactly' if null == 0 else 'cannot be fitted'}.")
    if fitted and dof is not None:
        dispersion, aic = _dispersion_and_aic(fitted, dof, dependence, notes)
    if dependence and any(np.isfinite(row.standard_error) for row in rows):
        notes.append(
            f"Standard errors allow for {'serial correlation' if dependence.subjects is None else 'subjects'}."
        )
    about = f" ({dependence})" if dependence else ""
    measures = count, dof, dispersion, deviance, explained, aic
    return Summary(*measures, title, about, heading, tuple(rows), tuple(notes), library)


def _dispersion_and_aic(
    fitted: Fitted, dof: float, dependence: Dependence | None, notes: Notes
) -> tuple[float | None, float | None]:
    if (left := fitted.y.size - dof) < 1e-3 or not fitted.deviance:
        notes.append("No dispersion or AIC: the fit leaves no residuals.")
        return None, None
    dispersion = 1.0 if fitted.is_binary else fitted.pearson() / left
    if dependence:
        notes.append("No AIC: it is for independent observations.")
        return dispersion, None
    if (aic := fitted.aic(dof)) is None:
        notes.append("No AIC: it needs counts that are whole numbers.")
    return dispersion, aic and float(aic)
