"""Seeded ladders whose curves have their own x, so that most cells of the table are unobserved."""

import numpy as np

import shapeqp as sq
from tests.support import generators, hostile


def _chains(rng, names):
    """One or two chains, in any direction, order and spelling."""
    names, constraints = [str(name) for name in rng.permutation(names)], []
    cut = int(rng.integers(1, len(names))) if rng.random() < 0.3 else len(names)
    for chain in filter(None, (names[:cut], names[cut:])):
        rising, gaps = bool(rng.integers(2)), rng.choice([0.0, 0.1, -0.05], len(chain) - 1) * rng.integers(2)
        constraints.append((sq.Increasing if rising else sq.Decreasing)(*chain))
        constraints += [sq.Ordered(*chain[k : k + 2], gap=gap) for k, gap in enumerate(gaps)]
    return constraints


def ragged_problem(seed, losses=False, most=12):
    """With ties, missing values and bounds of every kind."""
    rng, spec = np.random.default_rng(seed), generators.Spec({}, {}, {})
    steps, rounded, lost = rng.choice([60, 10**6]), rng.random() < 0.3, rng.choice([0, 0.3])
    for k in range(rng.integers(4, 9)):
        x = rng.integers(0, steps, rng.integers(1, most + 1)) / steps
        y = rng.integers(0, 9, x.size) / 10 if rounded else rng.choice([-1, 1]) * x + rng.normal(0.3, 0.3, x.size)
        y[1:][rng.random(x.size - 1) < lost] = np.nan
        spec.y[f"c{k}"], spec.x[f"c{k}"] = y, x
        spec.weights[f"c{k}"] = np.ones(x.size) if rounded else 10 ** rng.uniform(-1, 1, x.size)
    spec.constraints = _chains(rng, list(spec.y))
    spec.constraints += [generators._bound(rng, spec) for _ in range(rng.choice([0, 0, 1, 2]))]
    if rng.random() < 0.2:
        side, level = [("lower", -0.2), ("upper", 0.8)][rng.integers(2)]
        spec.constraints.append(sq.Bounded(**{side: lambda x: level + np.round(np.sin(5 * x), 1) / 3}))
    if losses:
        spec.loss = generators.random_loss(rng, spec)
    return spec


def hostile_chain(seed):
    """A problem of ``hostile`` with its observations dealt out to up to four curves, which are then chained."""
    rng, source = np.random.default_rng(seed), hostile.hostile_problem(seed)
    fields = source.y, source.x, source.weights, source.clean
    seen = np.concatenate(list(source.observed.values()))
    y, x, weights, clean = (np.concatenate(list(field.values())) for field in fields)
    dealt = rng.permutation(y.size)[:12]
    dealt, count = dealt[np.argsort(~seen[dealt], kind="stable")], min(4, int(seen[dealt].sum()))
    for field, column in zip(fields, (y, x, weights, clean), strict=True):
        field.clear()
        field.update({f"c{k}": column[dealt[k::count]] for k in range(count)})
    source.constraints, source.penalty = _chains(rng, list(source.y)), None
    name, level = str(rng.choice(list(source.y))), source.offset + rng.normal(0.5, 0.1)
    bounds = sq.Bounded(name, lower=level - 0.3, upper=level + 0.3), sq.Through(name, x=rng.choice(x[dealt]), y=level)
    source.constraints += [bound for bound in bounds if rng.random() < 0.25]
    source.loss = generators.random_loss(rng, source) if rng.random() < 0.4 else sq.Squared()
    return source
