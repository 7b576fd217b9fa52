"""What a term's constraints and basis mean for the columns that it has."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from shapeqp._errors import DataError, InfeasibleError, NotStraightError, UnsupportedError
from shapeqp._model.additive.covariates import Column, Covariates
from shapeqp._model.additive.term import Term
from shapeqp._model.constraint import Constraint, as_constraints
from shapeqp._model.data.arrays import Ints, listing
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.scales import SCALES
from shapeqp._model.shapes import Constant, Decreasing, Equal, Increasing, Linear, Ordered, Straight
from shapeqp._model.shapes.order import Chain
from shapeqp._model.spline import Spline
from shapeqp._model.value import check_kind

LINE = Spline(knots=0, degree=1, lam=0)


@contextmanager
def blamed(term: Term) -> Iterator[None]:
    """Errors of a term's curves name the term."""
    try:
        yield
    except (DataError, InfeasibleError, UnsupportedError) as error:
        error.args = (f"term {term.column!r}: {error}",)
        raise


def check_terms(terms: Sequence[Term]) -> None:
    if not terms:
        raise DataError("terms is empty; give a Term for each column, as in Term('age', [Increasing()])")
    for at, term in enumerate(terms):
        check_kind(term, Term, "Term('age', [Increasing()])")
        if any(set(term._columns) == set(other._columns) for other in terms[:at]):
            raise DataError(f"two terms in {term.column!r} cannot be told apart; give one all the constraints")
        if len(term._columns) > 1 and term.by is not None:
            raise UnsupportedError(f"term {term.column!r}: a surface cannot have by=; fit each group on its own")
        if len(term._columns) > 1 and term.basis is None and len(terms) > 1:
            raise UnsupportedError(
                f"term {term.column!r}: a surface with basis=None must be the only term; beside others, use a Spline"
            )


def as_solved(term: Term, covariates: Covariates) -> Term:
    """Labels have a value each, and a straight line needs two numbers, whatever the term's own basis."""
    if len(covariates.x) == 1 and covariates.x[0].labels is not None:
        return term._with(basis=None)
    if not is_straight(term):
        return term
    if scale := SCALES[term.x_scale]:  # the line does not reach a control, which has a value of its own
        x = covariates.x[0].values[~covariates.missing]
        inner = x[(x > 0) & (x < scale.top)]
        if 0 < inner.size < x.size:
            return term._with(basis=Spline(np.unique([inner.min(), inner.max()]), degree=1, lam=0))
    return term._with(basis=LINE)


def ends_of(axis: Axis) -> Ints:
    """The grid points that settle its range, and the place of any control."""
    return np.unique(np.clip([0, axis.finite[0], axis.finite[1] - 1, axis.size - 1], 0, axis.size - 1))


def straight_part(axis: Axis) -> Ints:
    """The first and the last grid point of a ``Straight`` term's line."""
    start, stop = axis.finite
    if stop - start < 2:
        raise NotStraightError("a slope needs two x beside any control")
    return np.array([start, stop - 1])


def is_straight(term: Term) -> bool:
    return len(term._columns) == 1 and (Straight() in term.constraints or Straight(term.column) in term.constraints)


def constraints_along(term: Term, covariates: Covariates, along: int = 0) -> list[Constraint]:
    """The constraints of the curves that ``Covariates.data`` gives."""
    column, constraints = covariates.x[along], list(as_constraints(term.constraints))
    if (len(covariates.x) > 1 or column.labels) and (own := [each for each in constraints if each._has_expressions]):
        raise UnsupportedError(
            f"{own[0]!r}: expressions are for curves in one column of numbers; give a surface or labels the built-in "
            "shapes, with the names of columns or labels"
        )
    if len(covariates.x) > 1:
        for constraint in constraints:
            if unknown := [name for name in constraint.curves if name not in term.column]:
                raise DataError(f"{constraint!r} names {unknown[0]!r}, but the columns are {listing(term.column)}")
        constraints = [_for_all(each) for each in constraints if not each.curves or column.name in each.curves]
        if column.labels is not None and not (column.ordered and term.basis is None):
            raise DataError(
                f"column {column.name!r} holds labels; for a curve for each, use by=. A surface takes labels only if "
                "they are ordered, and with basis=None"
            )
    elif column.labels is not None:
        _check_crossed(covariates)
        return [_on_labels(constraint, column, covariates.by is not None) for constraint in constraints]
    if covariates.by is None and (
        lone := [each for each in constraints if isinstance(each, Ordered | Equal) and not each._has_expressions]
    ):
        raise DataError(f"{lone[0]!r} compares curves, and there is only one; give the Term by=")
    return constraints


def _for_all(constraint: Constraint) -> Constraint:
    vars(twin := copy.copy(constraint))["curves"] = ()
    return twin


def _on_labels(constraint: Constraint, column: Column, grouped: bool) -> Constraint:
    """With ``by`` the names in a constraint are those of groups, and otherwise those of labels."""
    if getattr(constraint, "between", None) is None:
        if isinstance(constraint, Constant) or (grouped and isinstance(constraint, Ordered | Equal)):
            return constraint
        if isinstance(constraint, Equal) and not constraint.curves:
            return Constant()
        if isinstance(constraint, Ordered | Equal) and constraint.curves:
            return _between_labels(constraint, column)
        if isinstance(constraint, Increasing | Decreasing | Chain | Ordered):
            if not column.ordered:
                raise DataError(
                    f"{constraint!r} needs an order, and the labels in column {column.name!r} have none; make it an "
                    f"ordered categorical, or name them as in Ordered({listing((column.labels or ())[:2])})"
                )
            return _between_labels(constraint, column) if isinstance(constraint, Ordered) else constraint
    raise DataError(
        f"column {column.name!r} holds labels, which take Increasing, Decreasing, Constant, Ordered and Equal without "
        f"between, and not {constraint!r}"
    )


def _between_labels(constraint: Ordered | Equal, column: Column) -> Linear:
    from scipy import sparse

    places = [column.number(label) for label in constraint.curves or column.labels or ()]
    picked = sparse.eye_array(len(column.labels or ()), format="csr")[places]
    lower, upper = (constraint.gap, None) if isinstance(constraint, Ordered) else (0.0, 0.0)
    return Linear({column.name: picked[1:] - picked[:-1]}, lower=lower, upper=upper)


def _check_crossed(covariates: Covariates) -> None:
    """Between labels without an order there is nothing to interpolate."""
    (column,), by = covariates
    if by is None or column.ordered:
        return
    assert column.labels is not None and by.labels is not None
    seen = np.unique((by.codes * len(column.labels) + column.codes)[~covariates.missing])
    if seen.size < len(by.labels) * len(column.labels):
        group, label = divmod(int(np.argmax(np.append(seen, -1) != np.arange(seen.size + 1))), len(column.labels))
        raise DataError(
            f"no row has both {column.labels[label]!r} and {by.name!r} = {by.labels[group]!r}; for the combinations "
            "that occur, join the two columns into one"
        )
