"""One term of an additive model."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

from shapeqp._errors import DataError, UnsupportedError
from shapeqp._model.constraint import Constraint, as_constraints
from shapeqp._model.data.arrays import Name, as_flag, check_choice, listing, plain_name
from shapeqp._model.data.scales import SCALES
from shapeqp._model.spline import Spline
from shapeqp._model.value import Frozen, Value, check_kind

_SPLINE = Spline()
OPTIONS = {"random": False, "missing": "drop", "x_scale": "linear"}  # and their defaults


class Term(Frozen, Value):
    """What is known about the effect of one column in an ``Additive`` model.

    Parameters
    ----------
    column
        A column of numbers or dates gives a curve, and one of labels a value for each label. A tuple of columns gives
        a joint surface, whose constraints name columns: ``Increasing("a")``.
    constraints
        A list of constraints, or one. Labels take ``Increasing`` and ``Decreasing`` if their categories are ordered;
        ``Ordered`` and ``Equal`` can name them.
    by
        A column of labels. The term is then a curve for each label, which constraints name as usual.
    basis
        A ``Spline``, or None for a value at each distinct x.
    random
        Makes the term a random intercept for each label of the column, with their variance estimated by restricted
        likelihood. With ``by``, the labels are nested in its groups. A label that the fit has not seen gets 0.
    missing
        ``"drop"`` leaves out the rows that lack a value. With ``"level"`` they stay, and get an effect of their own,
        to which the constraints do not apply.
    x_scale
        ``"log"`` or ``"logit"``, as for ``Data``. A surface has it along all its columns.

    Examples
    --------
    >>> from shapeqp import Chain
    >>> Term("weeks", [Chain(275, 250, increasing=False)], by="celsius")
    Term('weeks', [Chain(275, 250, increasing=False)], by='celsius')
    """

    column: Any
    constraints: tuple[Constraint, ...]
    by: Name | None
    basis: Spline | None
    random: bool
    missing: str
    x_scale: str

    def __init__(
        self,
        column: Any,
        constraints: Constraint | Iterable[Constraint] = (),
        *,
        by: Name | None = None,
        basis: Spline | None = _SPLINE,
        random: bool = False,
        missing: str = "drop",
        x_scale: str = "linear",
    ) -> None:
        names = tuple(column) if isinstance(column, tuple | list) else (column,)
        for name in (*names, by):
            if not isinstance(name, Hashable) or isinstance(name, Constraint):
                raise DataError(f"a Term takes the names of columns, not a {type(name).__name__}")
        names = tuple(map(plain_name, names))
        if not names or len({*names, by}) <= len(names):
            raise DataError(
                f"a Term needs one or more columns that differ from each other and from by: {listing(names)}"
            )
        if basis is not None:
            check_kind(basis, Spline, "Spline()")
        column = names if len(names) > 1 else names[0]
        constraints, random = as_constraints(constraints), as_flag(random, "random of Term")
        if random and (constraints or len(names) > 1):
            raise UnsupportedError(
                f"term {column!r}: a random term has one column of labels and no constraints; to nest it in another "
                "column, give by="
            )
        check_choice(missing, "missing of Term", "drop", "level")
        check_choice(x_scale, "x_scale of Term", *SCALES)
        if random and missing == "level":
            raise UnsupportedError(
                f'term {column!r}: a random term takes no missing="level"; fill the gaps with a label such as "unknown"'
            )
        self._set(column=column, constraints=constraints, by=plain_name(by), basis=basis, random=random)
        self._set(missing=missing, x_scale=x_scale)

    @property
    def _columns(self) -> tuple[Name, ...]:
        return self.column if isinstance(self.column, tuple) else (self.column,)

    @property
    def _title(self) -> str:
        return ", ".join(map(str, self._columns)) + ("" if self.by is None else f" by {self.by}")

    @property
    def _options(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        return {key: getattr(self, key) for key, default in OPTIONS.items() if getattr(self, key) != default}

    def _with(self, **changes: Any) -> Term:
        return Term(**vars(self) | changes)

    def _as_recorded(self, constraints: Iterable[Any]) -> Term:
        """With constraints of which some are only described."""
        vars(term := self._with(constraints=()))["constraints"] = tuple(constraints)
        return term

    def __repr__(self) -> str:
        shown = [repr(self.column), *[f"[{listing(self.constraints)}]"] * bool(self.constraints)]
        shown += [f"by={self.by!r}"] * (self.by is not None) + [f"basis={self.basis!r}"] * (self.basis != _SPLINE)
        shown += [f"{key}={value!r}" for key, value in self._options.items()]
        return f"Term({', '.join(shown)})"
