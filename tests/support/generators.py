"""Seeded random problems, built to be awkward: ties, gaps, uneven weights and odd units."""

from dataclasses import dataclass, field, replace

import numpy as np

import shapeqp as sq


@dataclass
class Spec:
    y: dict
    x: dict
    weights: dict
    constraints: list = field(default_factory=list)
    loss: object = field(default_factory=sq.Squared)
    penalty: object = None
    basis: object = None

    def problem(self, **changes):
        spec = replace(self, **changes)
        return sq.Problem(sq.Data(spec.y, spec.x, spec.weights), spec.constraints, spec.loss, spec.penalty, spec.basis)

    @property
    def observed(self):
        return {name: ~np.isnan(y) & (self.weights[name] > 0) for name, y in self.y.items()}

    @property
    def span(self):
        seen = np.concatenate([y[self.observed[name]] for name, y in self.y.items()])
        return float(np.ptp(seen)) or abs(seen[0]) or 1.0

    def loss_of(self, name):
        return self.loss[name] if isinstance(self.loss, dict) else self.loss


def random_data(rng, curves, most=25, complete=False):
    """Values of order 1 over x in [0, 1]."""
    size = int(rng.integers(1, most + 1))
    layout = rng.choice(["even", "random", "tied", "own"][: 3 if complete else 4])
    style = rng.choice(["noisy", "counts", "smooth", "backwards", "heavy"])

    def draw_x():
        return {"even": np.linspace(0, 1, size), "tied": rng.integers(0, 7, size) / 6}.get(layout, rng.random(size))

    shared, spec, gappy = draw_x(), Spec({}, {}, {}), not complete and rng.random() < 0.3
    for k in range(curves):
        x = draw_x() if layout == "own" else shared
        y = {
            "noisy": x + 0.1 * k + rng.normal(0, 0.4, size),
            "counts": rng.integers(0, 4, size) / 2,
            "smooth": np.sin(3 * x) + rng.normal(0, 1e-3, size),
            "backwards": -x - 0.2 * k + rng.normal(0, 0.05, size),
            "heavy": 0.2 * rng.standard_t(1.5, size),
        }[style]
        w = [np.ones(size), rng.integers(1, 4, size) * 1.0, 10 ** rng.uniform(-1.5, 1.5, size)][rng.integers(3)]
        if gappy:
            lost = rng.random(size) < 0.35
            lost[rng.integers(size)] = False
            (y if rng.random() < 0.5 else w)[lost] = 0.0
            y[lost & (w > 0)] = np.nan
        spec.y[f"c{k}"], spec.x[f"c{k}"], spec.weights[f"c{k}"] = y, x, w
    return spec


def random_loss(rng, spec):
    def draw():
        tau = float(rng.choice([0.1, 0.25, 0.5, 0.8]))
        return [sq.Squared(), sq.Absolute(), sq.Quantile(tau), sq.Expectile(tau), sq.Huber(tau)][rng.integers(5)]

    return draw() if rng.random() < 0.7 else {name: draw() for name in spec.y}


def _window(rng, spec):
    grid = np.concatenate(list(spec.x.values()))
    return None if rng.random() < 0.6 else tuple(np.sort(rng.choice(grid, 2)))


def _bound(rng, spec):
    name = str(rng.choice(list(spec.y)))
    size, middle = len(spec.y[name]), rng.normal(0.3, 0.3)
    return [
        sq.Bounded(lower=middle - 0.3),
        sq.Bounded(name, upper=middle + 0.2, between=_window(rng, spec)),
        sq.Bounded(name, lower=middle - 0.2, upper=middle + 0.4),
        sq.Bounded(name, lower=rng.uniform(-1, 0.3, size), upper=rng.uniform(0.3, 1.5, size)),
        sq.Through(name, x=float(rng.choice([0.0, 0.5, 1.25])), y=middle),
    ][rng.integers(5)]


def chain_problem(seed, curves=None, complete=False, bounds=True, losses=False, most=25):
    """K ordered monotone curves, in any direction, order and spelling."""
    rng = np.random.default_rng(seed)
    spec = random_data(rng, curves or int(rng.integers(1, 6)), most, complete)
    names, rising = [str(name) for name in rng.permutation(list(spec.y))], bool(rng.integers(2))
    if len(names) == 1 or rng.random() < 0.5:
        spec.constraints = [sq.Chain(*names, increasing=rising)]
    else:
        gaps = rng.choice([0.0, 0.0, 0.1, -0.05], len(names) - 1)
        spec.constraints = [sq.Ordered(*names[k : k + 2], gap=gaps[k]) for k in rng.permutation(len(gaps))]
        spec.constraints.append(sq.Increasing() if rising else sq.Decreasing())
    if bounds:
        spec.constraints += [_bound(rng, spec) for _ in range(rng.choice([0, 0, 1, 2]))]
    if complete:
        spec.constraints = [constraint for constraint in spec.constraints if not isinstance(constraint, sq.Through)]
    if losses:
        spec.loss = random_loss(rng, spec)
    return spec


def _order_constraint(rng, spec):
    names = [str(name) for name in rng.permutation(list(spec.y))]
    some, between = names[: rng.integers(1, len(names) + 1)], _window(rng, spec)
    choices = [
        sq.Increasing(*some, between=between),
        sq.Decreasing(names[0], between=between),
        sq.Unimodal(names[0], mode=float(rng.choice([0.5, rng.random()]))),
        _bound(rng, spec),
    ]
    if len(names) > 1:
        pair = sq.Ordered(*names[:2], gap=float(rng.choice([0, 0, 0.1])), between=between)
        choices += [pair, pair, sq.Ordered(*names)]
    return choices[rng.integers(len(choices))]


def order_problem(seed, complete=False, losses=False, most=25):
    """Any mix of monotone, bounded and ordered: trees, windows, opposed directions and cycles."""
    rng = np.random.default_rng(seed)
    spec = random_data(rng, int(rng.integers(1, 5)), most, complete)
    spec.constraints = [_order_constraint(rng, spec) for _ in range(rng.integers(1, 6))]
    if complete:
        spec.constraints = [constraint for constraint in spec.constraints if not isinstance(constraint, sq.Through)]
    if losses:
        spec.loss = random_loss(rng, spec)
    return spec


def convex_problem(seed, most=60):
    """One convex or concave curve, monotone or not."""
    rng = np.random.default_rng(seed)
    spec = random_data(rng, 1, most)
    spec.constraints = [[sq.Convex(), sq.Concave()][rng.integers(2)]]
    spec.constraints += [[], [sq.Increasing()], [sq.Decreasing()]][rng.integers(3)]
    return spec


def shapes_problem(seed, most=25):
    """Any mix of the built-in shapes and losses, with at least one bend or limit on the slope."""
    rng = np.random.default_rng(seed)
    spec = random_data(rng, int(rng.integers(1, 5)), most)
    for turn in range(rng.integers(1, 6)):
        names, between = [str(name) for name in rng.permutation(list(spec.y))], _window(rng, spec)
        some = names[: rng.integers(2)]
        shapes = [
            sq.Convex(*some, between=between),
            sq.Concave(*some, between=between),
            sq.Slope(*some, lower=float(rng.choice([-1, 0, 0.2])), upper=1.5, between=between),
            sq.SShaped(*some, inflection=float(rng.random())),
        ]
        others = [
            sq.Chain(*names),
            sq.Straight(names[0], between=between),
            sq.Constant(names[0], between=between),
            sq.Equal(*names[:2], between=between) if len(names) > 1 else sq.Increasing(),
            sq.Bounded(*some, upper=lambda x: 0.4 + x * x),
            *(_order_constraint(rng, spec) for _ in range(5)),
        ]
        choices = shapes + others * (turn > 0)
        spec.constraints.append(choices[rng.integers(len(choices))])
    if rng.random() < 0.5:
        spec.loss = random_loss(rng, spec)
    return spec


def mixed_problem(seed, most=15):
    """Any convex mix of constraints and losses, sometimes with a penalty."""
    rng = np.random.default_rng(seed)
    spec = random_data(rng, int(rng.integers(1, 4)), most)
    for _ in range(rng.integers(1, 5)):
        name, between = str(rng.choice(list(spec.y))), _window(rng, spec)
        some = [name] * int(rng.integers(2))
        choices = [
            sq.Convex(*some, between=between),
            sq.Concave(*some, between=between),
            sq.Slope(*some, lower=float(rng.choice([-1, 0, 0.2])), upper=1.5, between=between),
            sq.PartialOrder(name, edges=rng.integers(0, len(spec.y[name]), (6, 2))),
            *(_order_constraint(rng, spec) for _ in range(3)),
        ]
        spec.constraints.append(choices[rng.integers(len(choices))])
    if rng.random() < 0.25:
        points = [[c.x] for c in spec.constraints if isinstance(c, sq.Through)]
        size = np.unique(np.concatenate([*spec.x.values(), *points])).size
        rows = {name: rng.normal(size=(2, size)) * (rng.random((2, size)) < 0.7) for name in spec.y}
        spec.constraints.append(sq.Linear(rows, lower=[-0.5, 0.2], upper=[0.5, 0.2]))
    if rng.random() < 0.6:
        spec.loss = random_loss(rng, spec)
    if rng.random() < 0.2 and all(np.unique(x[spec.observed[name]]).size > 1 for name, x in spec.x.items()):
        spec.penalty = sq.Roughness(10 ** rng.uniform(-5, 0))
    return spec


def variation_problem(seed, most=15):
    """The same under total variation."""
    rng, spec = np.random.default_rng([seed, 2]), mixed_problem(seed, most)
    order = int(rng.integers(2)) * all(np.unique(x[spec.observed[name]]).size > 1 for name, x in spec.x.items())
    return replace(spec, penalty=sq.TotalVariation(10 ** rng.uniform(-3, 1), order))


def _own_constraint(rng, spec):
    """An expression, a join of the ends or rows of ``Linear``, on data whose x lie in [0, 1]."""
    names, grid = [str(name) for name in rng.permutation(list(spec.y))], np.concatenate(list(spec.x.values()))
    one = sq.curve(names[0])
    both = one if len(names) == 1 else one + rng.choice([-1, -1, -0.6, 1]) * sq.curve(names[1])
    start, stop = np.sort(rng.uniform(grid.min(), grid.max(), 2))
    size, level = np.unique(grid).size, rng.normal(0.3, 0.3)
    rows = {name: rng.normal(size=(2, size)) * (rng.random((2, size)) < 0.7) / size for name in names[:2]}
    return [
        lambda: both.integral() == level * np.ptp(grid),
        lambda: both.integral(start, stop) <= level * (stop - start),
        lambda: both.at(start) >= level,
        lambda: one.at(stop) - one.at(start) == 0.3 * (stop - start),
        lambda: both <= level,
        lambda: both.derivative() >= -0.1,
        lambda: sq.Increasing(both, between=_window(rng, spec)),
        lambda: sq.Convex(both),
        lambda: one.derivative(2) <= 2,
        lambda: sq.Periodic(names[0]),
        lambda: sq.Linear(rows, lower=[-0.01, 0.02], upper=[0.01, 0.02]),
    ][rng.integers(11)]()


def random_penalty(rng, spec):
    """Of any strength at which it matters. It needs two x on each curve."""
    if any(np.unique(x[spec.observed[name]]).size < 2 for name, x in spec.x.items()):
        return None
    count = max(map(len, spec.y.values()))
    return [
        sq.Roughness(count * 10 ** rng.uniform(-8, -1)),
        sq.TotalVariation(count * 10 ** rng.uniform(-3.5, -0.5)),
        sq.TotalVariation(count * 10 ** rng.uniform(-5, -1.5), order=1),
    ][rng.integers(3)]


def own_problem(seed, most=25):
    """Constraints of one's own or a penalty, or both, beside any built-in shapes and losses."""
    rng = np.random.default_rng([seed, 1])
    spec = shapes_problem(seed, most) if rng.random() < 0.4 else order_problem(seed, losses=seed % 2, most=most)
    kept = [constraint for constraint in spec.constraints if not isinstance(constraint, sq.Through)]
    spec.constraints, kind = kept[: rng.integers(4)], rng.integers(3)
    if kind > 0:
        spec.penalty = random_penalty(rng, spec)
    if kind < 2 and np.unique(np.concatenate(list(spec.x.values()))).size > 3:
        spec.constraints += [_own_constraint(rng, spec) for _ in range(rng.choice([1, 1, 2, 3]))]
    return spec
