"""Families and users' own losses in the canonical form.

Under order and bounds alone, the least-squares fit also has the least deviance, whatever the family and the link. Any
other problem of a family is stated on the linear predictor.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np

from shapeqp._canonical.data_term import DataTerm, LossGroup
from shapeqp._canonical.domain import checked_domain, has_kink
from shapeqp._canonical.form import Form
from shapeqp._canonical.own_loss import OwnLoss
from shapeqp._canonical.smooth_loss import Likelihood, LinkedLikelihood, SmoothLoss
from shapeqp._canonical.structure import Structure
from shapeqp._errors import DataError, InfeasibleError, UnsupportedError
from shapeqp._model.data.sample import Sample
from shapeqp._model.families.base import Family, family_of
from shapeqp._model.families.counts import Counts
from shapeqp._model.links import IDENTITY, Link
from shapeqp._model.losses import Squared
from shapeqp._model.shapes.bounds import Bound
from shapeqp._model.shapes.monotone import Monotone
from shapeqp._model.shapes.order import Order
from shapeqp._model.shapes.partial_order import Edges
from shapeqp._model.shapes.peak import Peak


def with_smooth_losses(form: Form, sample: Sample, needs_link: bool) -> Form:
    """``needs_link`` says that a penalty, a basis or an offset is stated on the linear predictor."""
    data, structure = form.data, form.structure
    families = [family for group in data.groups if (family := _checked_family(sample, group))]
    if families and (needs_link or not _ignores_link(structure)):
        return _on_predictor(with_family(form, family := _common(families, data), family._link))
    if len(families) == len(data.groups) and len(set(families)) == 1:
        return _as_least_squares(with_family(form, families[0], families[0]._range))
    data = replace(data, groups=tuple(_as_own(group, data, form.unit) for group in data.groups))
    if needs_link and (reason := why_not_smooth(data)):
        raise UnsupportedError(reason)
    return replace(form, data=data, structure=within_domains(structure, data))


def why_not_smooth(data: DataTerm) -> str | None:
    for loss, _ in data.smooth:
        if isinstance(loss, OwnLoss) and loss.kinked:
            return (
                f"{type(loss.stated).__name__} is not a built-in loss and has a kink at f = y, so it can only fit a "
                "chain or a partial order on the grid; round the kink off, or use Absolute() or Quantile()"
            )
    return None


def with_family(form: Form, family: Family, link: Link) -> Form:
    """A parameter that is yet to be estimated is provisionally that of a constant mean."""
    data, known = form.data, family
    if family._is_open:
        known = family._given(
            family._estimate(data.y, np.full(data.y.size, np.average(data.y, weights=data.w)), data.w)
        )
    loss = (Likelihood if link.is_identity else LinkedLikelihood)(known, link, form.y_unit)
    group = LossGroup(loss, slice(0, data.layout.shape[0]), slice(0, data.y.size))
    return replace(form, data=replace(data, groups=(group,)), family=family, link=link)


def _checked_family(sample: Sample, group: LossGroup) -> Family | None:
    """A y outside its domain is refused."""
    family = family_of(group.loss)
    if family is None or not family._excludes(np.array(sample.y_range)).any():
        return family
    bad = family._excludes(sample.y[group.observations])
    if (bad := bad if sample.weights is None else bad & (sample.weights[group.observations] > 0)).any():
        at = group.observations.start + int(bad.argmax())
        raise DataError(
            f"y is {sample.y[at]:g} {sample.place(at)}; for {type(family).__name__} it must be {family._demand}"
        )
    return family


def _common(families: Sequence[Family], data: DataTerm) -> Family:
    if len(families) < len(data.groups) or len(set(families)) > 1:
        raise UnsupportedError(
            "curves with different families can only be monotone, ordered and bounded; fit them apart"
        )
    return families[0]


def _ignores_link(structure: Structure) -> bool:
    """Whether the constraints mean the same on every scale of y."""
    return not (structure.beyond(Monotone, Bound, Order, Edges, Peak) or any(part.gap for part in structure.of(Order)))


def _on_predictor(form: Form) -> Form:
    structure = within_domains(bounds_on_link(form.structure, form), form.data)
    centre, unit = (form.centre, form.unit) if form.link.is_identity else (0.0, 1.0)
    return replace(form, structure=structure, centre=centre, unit=unit)


def _as_least_squares(form: Form) -> Form:
    """The family's range is stated as bounds only if another bound could push the fit out of it."""
    (group,), structure, low, high = form.data.groups, form.structure, form.link.low, form.link.high
    form = replace(form, data=replace(form.data, groups=(replace(group, loss=Squared(), reported=group.loss),)))
    if not any(np.any(part.lower > high) or np.any(part.upper < low) for part in structure.of(Bound)):
        return form
    count, size = structure.shape
    return form.with_parts([*structure.parts, *(Bound(form.family, k, 0, size, low, high) for k in range(count))])


def _as_own(group: LossGroup, data: DataTerm, unit: float) -> LossGroup:
    """A family beside other losses is minimised as a user's own would be."""
    if group.epigraph is not None:
        return group
    if family := family_of(group.loss):
        if not isinstance(family, Counts):
            raise UnsupportedError(f"{family!r} is not convex in the mean, so all curves must have it; fit them apart")
        return replace(group, loss=OwnLoss(family, family._range, unit))
    loss, y = OwnLoss(group.loss, IDENTITY, unit), data.y[data.seen_in(group)]
    return replace(group, loss=replace(loss, link=Link("identity", *checked_domain(loss, y)), kinked=has_kink(loss, y)))


def within_domains(structure: Structure, data: DataTerm) -> Structure:
    """With bounds that keep each curve where its loss is defined."""
    bounds = [
        Bound(loss.stated, curve, 0, structure.axis.size, loss.link.low, loss.link.high)
        for group in data.groups
        if isinstance(loss := group.loss, SmoothLoss) and loss.has_domain
        for curve in range(group.curves.start, group.curves.stop)
    ]
    return structure.with_parts([*structure.parts, *bounds])


def bounds_on_link(structure: Structure, form: Form) -> Structure:
    """Bounds are stated on the means."""
    link = form.link

    def moved(part: Bound) -> Bound:
        if np.any(part.lower >= link.high) or np.any(part.upper <= link.low):
            _refuse(part, form)
        lower, upper = (link.predictor(np.clip(limit, link.low, link.high)) for limit in (part.lower, part.upper))
        return replace(part, lower=lower, upper=upper)

    if link.is_identity:
        return structure
    return structure.with_parts(moved(part) if isinstance(part, Bound) else part for part in structure.parts)


def _refuse(part: Bound, form: Form) -> NoReturn:
    family, link, name = form.family, form.link, form.structure.names[part.curve]
    if np.any(part.lower > link.high) or np.any(part.upper < link.low):
        message = f"{part.source!r} puts curve {name!r} outside the domain of {family!r}, {link.low:g} to {link.high:g}"
        raise InfeasibleError(message, (part.source,), (name,))
    remedy = f'use {type(family).__name__}(link="identity")' if isinstance(family, Counts) else "keep it inside"
    raise UnsupportedError(
        f"{part.source!r} holds curve {name!r} at the end of its domain, which is infinite on the {link.name} scale; "
        + remedy
    )
