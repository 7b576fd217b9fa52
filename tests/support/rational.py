"""Exact optima of small problems, in rational arithmetic, written from the definitions in the manual.

Every loss, penalty and constraint is a sum of terms max{u·(b − a·f) − d·u²/2 : low ≤ u ≤ high}. The dual problem is
to maximise Σ u·b − d·u²/2 with Σ u·a = 0. It is feasible at u = 0 and stays so when terms are added, so an active-set
method solves it with no first phase, and goes on from its answer when a box or a peak is added.
"""

import bisect
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np


class Term(NamedTuple):
    a: dict  # cell to whole coefficient
    b: Fraction
    d: Fraction = 0
    low: Fraction | None = None  # None is no limit
    high: Fraction | None = None

    def slope(self, f, u):
        return self.b - sum(a * f[cell] for cell, a in self.a.items()) - self.d * u

    def limit(self, direction):
        return self.high if direction > 0 else self.low

    def allows(self, u):
        return (self.low is None or u >= self.low) and (self.high is None or u <= self.high)


class Point(NamedTuple):
    """Dual values ``u`` that are best while only the ``free`` ones move, and the flat primal values ``f``."""

    terms: list
    u: list
    free: list
    f: list

    @property
    def bound(self):
        return sum(u * (term.b - term.d * u / 2) for term, u in zip(self.terms, self.u, strict=True) if u)


@dataclass(frozen=True)
class Optimum:
    objective: Fraction
    values: np.ndarray  # (K, n) fractions


def rational(value):
    """A number exactly, or a date in days."""
    if isinstance(value, str | np.datetime64):
        return Fraction(int(np.datetime64(value, "ns").astype(np.int64)), 86400 * 10**9)
    return Fraction(value.item() if isinstance(value, np.generic) else value)


def rho(loss, r):
    match type(loss).__name__:
        case "Squared":
            return r * r
        case "Absolute":
            return abs(r)
        case "Quantile":
            return r * (rational(loss.tau) - (r < 0))
        case "Expectile":
            return r * r * abs(rational(loss.tau) - (r < 0))
        case "Huber":
            delta = rational(loss.delta)
            return r * r if abs(r) <= delta else 2 * delta * abs(r) - delta**2
    raise NotImplementedError(loss)


def _loss_terms(loss, cell, y, w):
    """The terms of w·ρ(y − f). The first has u = 0 strictly inside its limits."""
    a, tau = {cell: 1}, rational(getattr(loss, "tau", 0))
    match type(loss).__name__:
        case "Squared":
            return [Term(a, y, 1 / (2 * w))]
        case "Absolute":
            return [Term(a, y, 0, -w, w)]
        case "Quantile":
            return [Term(a, y, 0, (tau - 1) * w, tau * w)]
        case "Expectile":
            side = (0, None) if 2 * tau > 1 else (None, 0)
            extra = [Term(a, y, 1 / (2 * w * abs(2 * tau - 1)), *side)] if 2 * tau != 1 else []
            return [Term(a, y, 1 / (2 * w * min(tau, 1 - tau))), *extra]
        case "Huber":
            return [Term(a, y, 1 / (2 * w), -2 * w * rational(loss.delta), 2 * w * rational(loss.delta))]
    raise NotImplementedError(loss)


def _whole(row):
    """The row without zeros in whole numbers, and the factor that makes it so."""
    scale = math.lcm(*(a.denominator for a in row.values()))
    row = {key: a.numerator * (scale // a.denominator) for key, a in row.items() if a}
    common = math.gcd(*row.values()) or 1
    return {key: a // common for key, a in row.items()}, Fraction(scale, common)


def _minus(first, second):
    return {cell: first.get(cell, 0) - second.get(cell, 0) for cell in first | second}


def _held(row, lower=None, upper=None, slack=0):
    """The terms of lower ≤ row·f ≤ upper, with each limit eased by the fraction ``slack`` of its size."""
    (a, scale), terms = _whole(row), []
    for limit, sign, side in (lower, -1, (0, None)), (upper, 1, (None, 0)):
        if limit is not None and abs(limit) != math.inf:
            terms.append(Term(a, scale * (rational(limit) + sign * slack * abs(rational(limit))), 0, *side))
    return terms


def _sorted(rows, sign):
    """The rows' values never fall (sign 1), never rise (−1) or are equal (0)."""
    limits = {1: (0, None), -1: (None, 0), 0: (0, 0)}[sign]
    return [term for first, second in pairwise(rows) for term in _held(_minus(second, first), *limits)]


def _peaked(rows, last_rising, first_falling, sign=1):
    return _sorted(rows[: last_rising + 1], sign) + _sorted(rows[first_falling:], -sign)


def _eliminate(rows, unknowns):
    """Solve sparse whole-number equations whose constant has the key None.

    Returns the solution and True or, if the matrix is singular, a null vector and False.
    """
    done = []
    while rows:
        row = rows.pop(min(range(len(rows)), key=lambda i: len(rows[i])))
        if (key := max((key for key in row if key is not None), default=None)) is None:
            continue
        done.append((key, row))
        for i, other in enumerate(rows):
            if key in other:
                common = math.gcd(row[key], other[key])
                mine, theirs = row[key] // common, other[key] // common
                new = {k: a for k in other | row if (a := mine * other.get(k, 0) - theirs * row.get(k, 0))}
                common = math.gcd(*new.values())
                rows[i] = {k: a // common for k, a in new.items()} if common > 1 else new
    loose = set(unknowns) - {key for key, _ in done}
    values = {None: 0 if loose else 1} | dict.fromkeys(loose, 1)
    for key, row in reversed(done):
        top, bottom = 0, 1
        for k, a in row.items():
            if k != key:
                top = top * values[k].denominator - a * values[k].numerator * bottom
                bottom *= values[k].denominator
        values[key] = Fraction(top, bottom * row[key])
    return values, not loose


def _stationary(terms, u, free, size):
    """Solve for f and the free u: their terms have no slope, and Σ u·a = 0. Term i is unknown ``size + i``."""
    balance, rows = [{None: 0} for _ in range(size)], []
    for i, term in enumerate(terms):
        if i in free:
            rows.append(term.a | {size + i: term.d, None: -term.b})
            for cell, a in term.a.items():
                balance[cell][size + i] = a
        elif u[i]:
            for cell, a in term.a.items():
                balance[cell][None] += a * u[i]
    return _eliminate([_whole(row)[0] for row in rows + balance], [*range(size), *(size + i for i in free)])


def _balanced(terms, u):
    totals = {}
    for term, value in zip(terms, u, strict=True):
        for cell, a in term.a.items() if value else ():
            totals[cell] = totals.get(cell, 0) + a * value
    return not any(totals.values())


def _assert_kkt(point):
    assert _balanced(point.terms, point.u)
    for term, u in zip(point.terms, point.u, strict=True):
        slope = term.slope(point.f, u)
        assert term.allows(u) and (not slope or u == term.limit(slope))


def _assert_farkas(terms, ray):
    assert _balanced([terms[i] for i in ray], ray.values())
    assert all(terms[i].limit(move) is None and not terms[i].d for i, move in ray.items())
    assert sum(move * terms[i].b for i, move in ray.items()) > 0


def _ascend(start, added, ceiling=None):
    """The optimum once terms are added, or None if there is none below ``ceiling``.

    Each round frees one u, and steps until the free ones are stationary, fixing those that meet a limit. After a
    round that gains nothing the least index is taken, which rules out cycles.
    """
    terms, u, free, f = start.terms + added, start.u + [0] * len(added), set(start.free), start.f
    size, stalled = len(f), False
    while True:
        point = Point(terms, u, free, f)
        if ceiling is not None and point.bound >= ceiling:
            return None
        slopes = {i: term.slope(f, u[i]) for i, term in enumerate(terms) if i not in free}
        slopes = {i: slope for i, slope in slopes.items() if slope and u[i] != terms[i].limit(slope)}
        if not slopes:
            _assert_kkt(point)
            return point
        steepness = {i: abs(slope) / max(map(abs, terms[i].a.values()), default=1) for i, slope in slopes.items()}
        entering, stalled = min(slopes) if stalled else max(slopes, key=steepness.get), True
        free.add(entering)
        while True:
            solution, regular = _stationary(terms, u, free, size)
            if regular:
                moves = {i: solution[size + i] - u[i] for i in free if solution[size + i] != u[i]}
                blocked = [i for i in moves if not terms[i].allows(solution[size + i])]
            else:
                sign = 1 if solution[size + entering] * slopes[entering] > 0 else -1
                moves = {i: sign * Fraction(solution[size + i]) for i in free if solution[size + i]}
                blocked = [i for i, move in moves.items() if terms[i].limit(move) is not None]
                if not blocked:
                    _assert_farkas(terms, moves)
                    return None
            step, leaving = min((((terms[i].limit(moves[i]) - u[i]) / moves[i], i) for i in blocked), default=(1, None))
            if step and moves:
                stalled = False
                for i, move in moves.items():
                    u[i] = u[i] + step * move if blocked else solution[size + i]
            if leaving is None:
                break
            free.remove(leaving)
        f = [solution[cell] for cell in range(size)]


def _search(point, choices, best=None):
    """The best way to take one list of terms from each choice, by branch and bound; ``best`` if none is better."""
    if point is None or (best and point.bound >= best.bound):
        return best

    def breach(option):
        slopes = ((term, term.slope(point.f, 0)) for term in option)
        return sum(abs(slope) / max(map(abs, term.a.values())) for term, slope in slopes if term.limit(slope) is None)

    for k, options in enumerate(choices):
        if all(breaches := [breach(option) for option in options]):
            for i in sorted(range(len(options)), key=breaches.__getitem__):
                best = _search(_ascend(point, options[i], best and best.bound), choices[:k] + choices[k + 1 :], best)
            return best
    return point


class Oracle:
    """A ``Spec`` in exact numbers. ``slack`` eases every limit by that fraction of its size."""

    def __init__(self, spec, slack=0):
        self.spec, self._slack = spec, rational(slack)
        points = [*(x for xs in spec.x.values() for x in xs), *(c.x for c in spec.constraints if _is(c, "Through"))]
        keys = {rational(x): x for x in points}
        self.x = sorted(keys)
        self.keys = np.array([keys[x] for x in self.x])
        self.shape = len(spec.y), len(self.x)
        self._first = {name: k * len(self.x) for k, name in enumerate(spec.y)}
        self._columns = {name: [self.x.index(rational(x)) for x in spec.x[name]] for name in spec.y}
        # (cell, y, weight, loss), with the cells numbered curve by curve
        self.observations = [
            (self._first[name] + self._columns[name][i], rational(y[i]), rational(spec.weights[name][i]), loss)
            for name, y in spec.y.items()
            for loss in [spec.loss_of(name)]
            for i in np.flatnonzero(spec.observed[name])
        ]
        self.cells = sorted({cell for cell, *_ in self.observations})
        self._rows, self.choices = [], []
        for constraint in spec.constraints:
            self._add(constraint)

    @cached_property
    def optimum(self):
        """An ``Optimum``, or None if the problem is infeasible."""
        return self._checked(_search(self._relaxed, self.choices))

    def best_within(self, values, radius):
        """The best curves within ``radius`` of ``values`` at the observed cells, or None if none are feasible."""
        box = self._box(values, radius, self.cells)
        if self.optimum is None or _meets(self.optimum.values.ravel(), box):
            return self.optimum
        return self._checked(_search(_ascend(self._relaxed, box), self.choices))

    def optimum_within(self, values, radius):
        """Whether some optimum is within ``radius`` of ``values`` at the observed cells."""
        best = self.best_within(values, radius)
        return best is not None and best.objective == self.optimum.objective

    def feasible_within(self, values, radius):
        """Whether some feasible curves are within ``radius`` of ``values`` at every cell."""
        f = [rational(value) for value in np.ravel(values)]
        pins = [Term({cell: 1}, value, 0, 0, 0) for cell, value in enumerate(f)]
        start = Point(pins, [0] * len(f), range(len(f)), f)
        return _search(_ascend(start, self._rows + self._box(values, radius, range(len(f)))), self.choices) is not None

    def objective(self, values):
        f = [rational(value) for value in np.ravel(values)]
        total = sum(w * rho(loss, y - f[cell]) for cell, y, w, loss in self.observations)
        return total + sum(w * sum(a * f[cell] for cell, a in row.items()) ** 2 for row, w in self._bends)

    @cached_property
    def _bends(self):
        """The penalty, as rows to be squared and their weights."""
        lam = rational(self.spec.penalty.lam) if self.spec.penalty else 0
        return [
            (_minus(second, first), 2 * lam / (self.x[j + 2] - self.x[j]))
            for name in (self.spec.y if lam else ())
            for j, (first, second) in enumerate(pairwise(self._slopes(name, range(len(self.x)))))
        ]

    @cached_property
    def _relaxed(self):
        """The optimum without the free peaks and inflections. It starts at one observation a cell, or a mere pin."""
        starts, rest = {}, []
        for cell, y, w, loss in self.observations:
            terms = _loss_terms(loss, cell, y, w)
            if cell not in starts:
                starts[cell] = terms.pop(0)
            rest += terms
        middle = sorted(term.b for term in starts.values())[len(starts) // 2]
        terms = [starts.get(cell) or Term({cell: 1}, middle, 0, 0, 0) for cell in range(math.prod(self.shape))]
        for row, w in self._bends:
            a, scale = _whole(row)
            rest.append(Term(a, 0, scale**2 / (2 * w)))
        start = Point(terms, [0] * len(terms), range(len(terms)), [term.b for term in terms])
        point = _ascend(start, rest)
        return _ascend(point, self._rows)

    def _checked(self, point):
        if point is None:
            return None
        optimum = Optimum(self.objective(point.f), np.array(point.f, object).reshape(self.shape))
        assert optimum.objective == point.bound
        return optimum

    def _box(self, values, radius, cells):
        values, radius = np.ravel(values), np.broadcast_to(radius, self.shape).ravel()
        ends = {cell: (rational(values[cell]), rational(radius[cell])) for cell in cells}
        return [term for cell, (value, by) in ends.items() for term in _held({cell: 1}, value - by, value + by)]

    def _values(self, name, columns):
        return [{self._first[name] + j: 1} for j in columns]

    def _slopes(self, name, columns):
        first, steps = self._first[name], ((j, k, self.x[k] - self.x[j]) for j, k in pairwise(columns))
        return [{first + j: -1 / step, first + k: 1 / step} for j, k, step in steps]

    def _window(self, start, stop):
        first = 0 if start is None else bisect.bisect_left(self.x, rational(start))
        return range(first, len(self.x) if stop is None else bisect.bisect_right(self.x, rational(stop)))

    def _hold(self, rows, lower=None, upper=None):
        """Each limit is None, a number, or has an entry for each row."""
        limits = (limit if np.ndim(limit) else [limit] * len(rows) for limit in (lower, upper))
        for row, low, high in zip(rows, *limits, strict=True):
            self._rows += _held(row, low, high, self._slack)

    def _add(self, c):
        names, inside = c.curves or list(self.spec.y), self._window(*getattr(c, "between", None) or (None, None))
        if _is(c, "Linear"):
            dense = np.hstack([matrix.toarray() for matrix in c.coefficients.values()])
            cells = [self._first[name] + j for name in c.coefficients for j in inside]
            self._hold([dict(zip(cells, map(rational, row), strict=True)) for row in dense], c.lower, c.upper)
            return
        if _is(c, "Ordered", "Chain", "Equal"):
            for below, above in pairwise(names):
                gaps = list(map(_minus, self._values(above, inside), self._values(below, inside)))
                self._hold(gaps, getattr(c, "gap", 0), 0 if _is(c, "Equal") else None)
        if not _is(c, "Ordered", "Equal"):
            for name in names:
                self._add_to_curve(c, name, inside)

    def _add_to_curve(self, c, name, inside):
        values, slopes = self._values(name, inside), self._slopes(name, inside)
        sign = 1 if getattr(c, "increasing", True) else -1
        match kind := type(c).__name__:
            case "Increasing" | "Decreasing" | "Constant" | "Chain":
                self._rows += _sorted(values, {"Decreasing": -1, "Constant": 0}.get(kind, sign))
            case "Convex" | "Concave" | "Straight":
                self._rows += _sorted(slopes, {"Convex": 1, "Concave": -1, "Straight": 0}[kind])
            case "Slope":
                self._hold(slopes, c.lower, c.upper)
            case "Through":
                self._hold(self._values(name, self._window(c.x, c.x)), c.y, c.y)
            case "Bounded":
                for side, limit in ("lower", c.lower), ("upper", c.upper):
                    if np.ndim(limit):
                        kept = [i for i, j in enumerate(self._columns[name]) if j in inside]
                        self._hold(self._values(name, [self._columns[name][i] for i in kept]), **{side: limit[kept]})
                    else:
                        self._hold(values, **{side: limit(self.keys[inside]) if callable(limit) else limit})
            case "PartialOrder":
                at = self._values(name, self._columns[name])
                self._hold([_minus(at[j], at[i]) for i, j in c.edges], 0)
            case "Unimodal" if c.mode is None:
                self.choices.append([_peaked(values, j, j + 1) for j in range(max(len(slopes), 1))])
            case "Unimodal":
                at = self._window(c.mode, c.mode)
                self._rows += _peaked(values, at.stop - 1, at.start)
            case "SShaped" if c.inflection is None:
                self._rows += _sorted(values, sign)
                self.choices.append([_peaked(slopes, j, j + 1, sign) for j in range(max(len(slopes) - 1, 1))])
            case "SShaped":
                # The last step that starts before the inflection, and the first that ends after it.
                at = self._window(c.inflection, c.inflection)
                self._rows += _sorted(values, sign) + _peaked(slopes, at.start - 1, max(at.stop - 1, 0), sign)
            case _:
                raise NotImplementedError(c)


def _is(constraint, *kinds):
    return type(constraint).__name__ in kinds


def _meets(f, rows):
    return all(not (slope := term.slope(f, 0)) or term.limit(slope) is not None for term in rows)
