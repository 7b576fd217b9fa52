"""Seeded problems of at most 16 grid cells, built to defeat floating point: any shape and loss, in five families."""

from dataclasses import dataclass, field

import numpy as np

import shapeqp as sq
from tests.support.generators import Spec, random_loss

TRAITS = "outliers", "offset", "near ties", "weights"
FAMILIES = *TRAITS, "mix"


@dataclass
class Hostile(Spec):
    family: str = ""
    traits: list = field(default_factory=list)  # what was done, in words
    clean: dict = field(default_factory=dict)  # for each curve, which observations are no outliers
    spread: float = 1.0  # the range of the clean y
    offset: float = 0.0


def _pick(rng, *options):
    return options[rng.integers(len(options))]


def _plain_grid(rng, size):
    return _pick(rng, np.linspace(0, 1, size), np.arange(float(size)), np.sort(rng.random(size)))


def _near_ties(rng, size, kind):
    """A grid of at most ``size`` points, some of them very close."""
    if kind == "spellings":
        steps = np.arange(size) + _pick(rng, 0, 2, 5)
        return np.union1d(steps * 0.1, steps / 10)[:size]
    extra = int(rng.integers(1, size // 2 + 1))
    base = _plain_grid(rng, size - extra)
    beside = _pick(rng, rng.choice(base, extra), rng.choice(base[[0, -1]], extra), np.full(extra, rng.choice(base)))
    ranks = np.arange(1, extra + 1)
    if kind == "ulps":
        return np.union1d(base, beside + np.spacing(np.maximum(beside, 0.1)) * _pick(rng, 1, -1, ranks))
    if kind == "gaps":  # the smallest gaps exist only beside 0
        gaps = 10 ** rng.uniform(-20, -9, extra)
        base, beside = base - beside[0], beside - beside[0]
        return np.union1d(base, np.where(beside + gaps > beside, beside + gaps, gaps))
    span = 365 * 86400 * 10**9 if kind == "nanoseconds" else _pick(rng, 40, 10**4, 10**12)
    base, beside = ((points / base[-1] * span).astype(np.int64) for points in (base, beside))
    ticks = np.union1d(base, beside + ranks * _pick(rng, 1, 10))
    return np.datetime64("2024-01-01", "ns") + ticks.astype("m8[ns]") if kind == "nanoseconds" else 2**60 + ticks


def _distances(grid):
    """From the first point, as floats; dates count in days."""
    return (grid - grid[0]) / (np.timedelta64(1, "D") if grid.dtype.kind == "M" else 1)


def _add_data(rng, spec, grid, count, spellings):
    """Values of order 1, on the whole grid or on parts of it, some tied and some missing."""
    layout, size = _pick(rng, "shared", "shared", "tied", "own" if count > 1 else "shared"), grid.size
    style, gappy = rng.integers(6), rng.random() < 0.2
    for k in range(count):
        columns = np.arange(size)
        if spellings and count > 1:
            columns = np.flatnonzero(np.isin(grid, np.arange(30) / 10 if k % 2 else np.arange(30) * 0.1))
        elif layout == "own":
            columns = rng.choice(size, rng.integers(2, size + 1), replace=False)
        elif layout == "tied":
            columns = rng.permutation(np.append(columns, rng.integers(size, size=2)))
        t, noise = columns / (size - 1), rng.normal(size=columns.size)
        y = [
            t + 0.1 * k + 0.3 * noise,
            1 - t + 0.2 * noise,
            np.sin(3 * t) + 0.05 * noise,
            np.sin(8 * t) ** 2 + 0.1 * noise,
            0.5 + np.tanh(6 * t - 3) / 2 + 0.02 * noise,
            rng.integers(0, 4, t.size) / 2,
        ][style]
        w = _pick(rng, np.ones(t.size), np.ones(t.size), rng.integers(1, 4, t.size) * 1.0, rng.uniform(0.5, 2, t.size))
        if gappy:
            lost = (rng.random(t.size) < 0.3) & (columns > columns.min()) & (columns < columns.max())
            y, w = _pick(rng, (np.where(lost, np.nan, y), w), (y, np.where(lost, 0.0, w)))
        name = f"c{k}"
        spec.y[name], spec.x[name], spec.weights[name] = y + spec.offset, grid[columns], w
        spec.clean[name] = np.ones(t.size, bool)


def _add_outliers(rng, spec):
    places = [(name, i) for name, seen in spec.observed.items() for i in np.argsort(spec.x[name]) if seen[i]]
    count = _pick(rng, 1, int(rng.integers(1, max(1, int(0.4 * len(places))) + 1)))
    inside = rng.permutation(len(places))
    chosen = _pick(rng, inside, inside, range(len(places)), range(len(places))[::-1], [0, -1, *inside])[:count]
    if rng.random() < 0.5:
        values = np.full(count, _pick(rng, -99999.0, 99999.0, -1e9, 1e12, 9.9e37, -9.9e37))
    else:
        signs = _pick(rng, 1, -1, rng.choice([-1, 1], count))
        values = spec.offset + signs * 10 ** rng.uniform(4, _pick(rng, 8, 12, 18), count)
    for place, value in zip(chosen, values, strict=True):
        name, i = places[place]
        spec.y[name][i], spec.clean[name][i] = value, False
    spec.traits.append(f"outliers to {max(values, key=abs):.0e}")


def _spread_weights(rng, spec):
    digits, style = _pick(rng, 6, 12, 18), rng.integers(3)
    lightest = _pick(rng, 0, -digits / 2, -digits)
    for w in spec.weights.values():
        share = [rng.random(w.size), rng.random(w.size) < 0.3, rng.random(w.size) < 0.8][style]
        w *= 10.0 ** (lightest + digits * share)
    spec.traits.append(f"weights 1e{digits} apart")


def _window(rng, grid):
    start, stop = np.sort(rng.choice(grid, 2, replace=False))
    return _pick(rng, (start, stop), (start, stop), (start, None), (None, stop))


def _point(rng, grid):
    """A grid point, or one in the middle of a step."""
    j = rng.integers(grid.size - 1)
    step = grid[j + 1] - grid[j]
    return _pick(rng, rng.choice(grid), grid[j] + (step / 2 if grid.dtype.kind == "f" else step // 2))


def _linear(rng, spec, grid, name):
    if rng.random() < 0.25 and grid.size > 2:  # convexity, spelled out
        steps = np.array([_distances(grid[j : j + 2])[1] for j in range(grid.size - 1)])
        return sq.Linear({name: np.diff(np.diff(np.eye(grid.size), axis=0) / steps[:, None], axis=0)}, lower=0)
    shape = 2, grid.size
    rows = {name: _pick(rng, rng.integers(-2, 3, shape) * 1.0, rng.normal(size=shape)) for name in spec.y}
    middle = (spec.offset + 0.5) * sum(matrix.sum(axis=1) for matrix in rows.values())
    return sq.Linear(rows, lower=middle - [0.2, 0], upper=middle + np.array([0.2, _pick(rng, 0, np.inf)]))


def _shape(rng, spec, grid):
    """The main constraints, on all curves."""
    rising, cut = bool(rng.integers(2)), rng.choice(grid)
    monotone, curved = _pick(rng, sq.Increasing, sq.Decreasing), _pick(rng, sq.Convex, sq.Concave)
    gap = _pick(rng, 0.0, 0.1, -0.05)
    options = [
        [sq.Chain(increasing=rising)],
        [sq.Chain()],
        [monotone(), sq.Ordered(gap=gap)],
        [monotone(between=_window(rng, grid))],
        [curved()],
        [curved(), monotone()],
        [curved(), sq.Chain(increasing=rising)],
        [sq.Increasing(), sq.Convex(between=(None, cut)), sq.Concave(between=(cut, None))],
        [sq.Unimodal()],
        [sq.Unimodal(), sq.Ordered(gap=gap)],
        [sq.Unimodal(mode=_point(rng, grid))],
        [_extra(rng, spec, grid)],
        [sq.SShaped(increasing=rising)],
        [sq.SShaped(inflection=_point(rng, grid), increasing=rising)],
    ]
    return _pick(rng, *options)


def _extra(rng, spec, grid):
    """One more constraint, most often one that a level curve near the data meets."""
    names = [str(name) for name in rng.permutation(list(spec.y))]
    name, some = names[0], names[: rng.integers(2)]
    between = _pick(rng, None, _window(rng, grid))
    size, level, slope = spec.y[name].size, spec.offset + rng.normal(0.5, 0.1), 1 / _distances(grid)[-1]
    options = [
        sq.Bounded(*some, lower=level - 0.3, between=between),
        sq.Bounded(*some, lower=level - 0.3, upper=level + 0.3, between=between),
        sq.Bounded(name, lower=level - rng.random(size), upper=level + rng.random(size), between=between),
        sq.Through(name, x=rng.choice(grid), y=level),
        sq.Slope(*some, lower=_pick(rng, -1, 0, 0.2) * slope, upper=1.5 * slope, between=between),
        sq.Slope(*some, **_pick(rng, {"lower": -0.5 * slope}, {"upper": 0.5 * slope}), between=between),
        _pick(rng, sq.Convex, sq.Concave)(*some, between=between),
        _pick(rng, sq.Increasing, sq.Decreasing)(name, between=between),
        sq.PartialOrder(name, edges=rng.integers(0, size, (5, 2))),
        _linear(rng, spec, grid, name),
        sq.Constant(*some, between=_window(rng, grid)),
        sq.Straight(*some, between=_window(rng, grid)),
    ]
    if len(names) > 1:
        options.append(sq.Ordered(*names[:2], gap=_pick(rng, 0.0, 0.1), between=between))
        options.append(sq.Equal(*names[:2], between=_window(rng, grid)))
    return _pick(rng, *options)


def hostile_problem(seed, family=None):
    """A problem of the ``family``, which by default the seed chooses."""
    rng = np.random.default_rng(seed)
    spec = Hostile({}, {}, {}, family=family or FAMILIES[seed % len(FAMILIES)])
    traits = rng.choice(TRAITS, 2, replace=False) if spec.family == "mix" else [spec.family]
    count = _pick(rng, 1, 1, 1, 2, 2, 3)
    size = int(rng.integers(4, {1: 12, 2: 8, 3: 5}[count] + 1))
    ties = _pick(rng, "spellings", "ulps", "gaps", "nanoseconds", "int64") if "near ties" in traits else None
    if ties:
        spec.traits.append(f"near ties ({ties})")
    if "offset" in traits:
        spec.offset = _pick(rng, 1e6, 1e9, 1.7e12, 10 ** rng.uniform(6, 12)) * _pick(rng, 1, 1, -1)
        spec.traits.append(f"offset {spec.offset:.1e}")
    _add_data(rng, spec, _near_ties(rng, size, ties) if ties else _plain_grid(rng, size), count, ties == "spellings")
    if "outliers" in traits:
        _add_outliers(rng, spec)
    if "weights" in traits:
        _spread_weights(rng, spec)
    clean = np.concatenate([y[spec.clean[name] & spec.observed[name]] for name, y in spec.y.items()])
    spec.spread = float(np.ptp(clean)) or 1.0

    grid = np.unique(np.concatenate(list(spec.x.values())))
    spec.constraints = _shape(rng, spec, grid) + [_extra(rng, spec, grid) for _ in range(_pick(rng, 0, 0, 0, 1, 1, 2))]
    if rng.random() < 0.6:
        spec.loss = random_loss(rng, spec)
    if rng.random() < 0.2:
        weight = np.median(np.concatenate([w[w > 0] for w in spec.weights.values()]))
        spec.penalty = sq.Roughness(10 ** rng.uniform(-5, 0) * weight * _distances(grid)[-1] ** 3)
    return spec


def hostile_own_problem(seed):
    """The same with total variation or an expression, which the rational oracle does not know."""
    spec, rng = hostile_problem(seed), np.random.default_rng([seed, 1])
    grid, names = np.unique(np.concatenate(list(spec.x.values()))), list(spec.y)
    spec.constraints = [each for each in spec.constraints if not isinstance(each, sq.Unimodal | sq.SShaped)]
    kind, span, one = rng.integers(3), _distances(grid)[-1], sq.curve(names[0])
    if kind > 0:
        weight, order = np.median(np.concatenate([w[w > 0] for w in spec.weights.values()])), int(rng.integers(2))
        spec.penalty = sq.TotalVariation(10 ** rng.uniform(-3, 0) * weight * span**order, order=order)
    if kind < 2:
        gap = one - sq.curve(names[1]) if len(names) > 1 else one - one.at(grid[0])
        spec.constraints.append(
            [sq.Increasing(gap), sq.Convex(gap), gap.integral() <= 0, gap.at(grid[-1]) >= 0.1][rng.integers(4)]
        )
    return spec
