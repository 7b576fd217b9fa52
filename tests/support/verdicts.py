"""What shapeqp does with a hostile problem, judged by the exact oracle through the public API alone."""

import warnings
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import shapeqp as sq
from tests.support.rational import Oracle, rational, rho


class Verdict(NamedTuple):
    kind: str  # "right", "refused", "declined" or "wrong"
    reason: str = ""


RIGHT = Verdict("right")


def radius_of(spec, values, tol):
    """How far each value may be from an optimum. The outliers do not enter it."""
    return 100 * tol * spec.spread + 1e-12 * np.abs(values - spec.offset) + 8 * np.spacing(np.abs(values))


def _outcome(call):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            return call()
        except Exception as error:
            return error


def _judge_error(oracle, error):
    reason = " ".join(f"{type(error).__name__}: {error}".split())
    if isinstance(error, sq.InfeasibleError):
        return RIGHT if oracle.optimum is None else Verdict("wrong", f"feasible, yet {reason}")
    return Verdict("refused" if isinstance(error, sq.ShapeQPError) else "wrong", reason)


def _largest_slope(loss):
    """Of a loss that can have many optima; None for the others."""
    if isinstance(loss, sq.Quantile):
        return max(loss.tau, 1 - loss.tau)
    return 1 if isinstance(loss, sq.Absolute) else 2 * loss.delta if isinstance(loss, sq.Huber) else None


def _distance(oracle, values):
    """From the oracle's optimum, at the observed cells."""
    return float(max(abs(rational(values.flat[cell]) - oracle.optimum.values.flat[cell]) for cell in oracle.cells))


def _tie(oracle, rival):
    """By how much rounding of the inputs alone could have made ``rival`` worse than the optimum."""
    weights = [float(w) for _, _, w, _ in oracle.observations]
    slopes = [_largest_slope(oracle.spec.loss_of(name)) for name in oracle.spec.y]
    if not (oracle.choices or any(slopes)):
        return 0
    slope = max(slope or 1 for slope in slopes)
    return 1e-12 * min(weights) + 1e-15 * sum(weights) * _distance(oracle, rival.values) * slope


def _objective_fault(oracle, values, radius, objective, excess):
    best = oracle.optimum.objective
    allowed = best / 10**6 + excess
    for cell, y, w, loss in oracle.observations:
        r, by = y - Fraction(values.flat[cell]), Fraction(radius.flat[cell])
        allowed += w * max(abs(rho(loss, r + move) - rho(loss, r)) for move in (by, -by))
    if not np.isfinite(objective) or abs(Fraction(objective) - best) > allowed:
        return f"objective {objective:.10g}, but exactly {float(best):.10g}"
    return None


def _fault(oracle, values, tol, objective=None):
    """Why values that were certified, and the objective if one was reported, are not right; None if they are."""
    if values.shape != oracle.shape or not np.isfinite(values).all():
        return "the values are not finite numbers on the grid"
    if oracle.optimum is None:
        return None if Oracle(oracle.spec, slack=1e-14).optimum else "the problem is infeasible"
    radius = radius_of(oracle.spec, values, tol)
    near = oracle.best_within(values, radius)
    if near is None or (excess := near.objective - oracle.optimum.objective) > _tie(oracle, near):
        why = "infeasible" if near is None else f"worse by {float(excess):.1e}"
        return f"{why}, {_distance(oracle, values) / oracle.spec.spread:.1e} spreads from an optimum"
    if len(oracle.cells) < values.size and not oracle.feasible_within(values, radius):
        return "the unobserved cells are infeasible"
    return None if objective is None else _objective_fault(oracle, values, radius, objective, excess)


def judge_solve(spec, backend="auto", oracle=None, **settings):
    """The verdict on ``solve``. Pass the spec's ``Oracle`` to share it between verdicts."""
    oracle = oracle or Oracle(spec)

    def solve():
        fit = spec.problem().solve(backend, **settings)
        return fit.values, fit.certificate.tol, fit.objective

    answer = _outcome(solve)
    if isinstance(answer, sq.UnsupportedError) and backend != "auto":
        return Verdict("declined", str(answer))
    if isinstance(answer, Exception):
        return _judge_error(oracle, answer)
    fault = _fault(oracle, *answer)
    return Verdict("wrong", fault) if fault else RIGHT


def _with_peak(constraint, x):
    if isinstance(constraint, sq.Unimodal) and constraint.mode is None:
        return sq.Unimodal(*constraint.curves, mode=x)
    if isinstance(constraint, sq.SShaped) and constraint.inflection is None:
        return sq.SShaped(*constraint.curves, inflection=x, increasing=constraint.increasing)
    return constraint


def _spoiled(spec, oracle, rng, tol):
    """Yield named values that are most likely no optimum."""
    clean = {name: spec.clean[name] & seen for name, seen in spec.observed.items()}
    level = np.median(np.concatenate([y[clean[name]] for name, y in spec.y.items()]))
    yield "a flat line", np.full(oracle.shape, level)
    if oracle.optimum is None:
        return
    best = oracle.optimum.values.astype(float)
    cells = [(k, oracle.x.index(rational(x))) for k, name in enumerate(spec.y) for x in spec.x[name][clean[name]]]
    for what in "cell", "cell", "block", "tail":
        k, j = cells[rng.integers(len(cells))]
        columns = {"cell": j, "block": best[k] == best[k, j], "tail": slice(j, None)}[what]
        move = max(10 ** rng.uniform(-4, 0) * spec.spread, 10 * radius_of(spec, best[k, j], tol)) * rng.choice([-1, 1])
        values = best.copy()
        values[k, columns] += move
        yield f"the {what} at {k, j} moved by {move:.1e}", values
    for x in rng.choice(oracle.keys, 2, replace=False) if oracle.choices else ():
        if other := Oracle(replace(spec, constraints=[_with_peak(c, x) for c in spec.constraints])).optimum:
            yield f"the fit for a peak at {x}", other.values.astype(float)


def judge_check(spec, seed=0, oracle=None, tol=1e-9):
    """The verdict on ``check``: it must pass no spoiled values, and should pass the rounded optimum."""
    oracle, problem = oracle or Oracle(spec), _outcome(spec.problem)
    if isinstance(problem, Exception):
        return _judge_error(oracle, problem)

    def check(values):
        return _outcome(lambda: problem.check(values, tol=tol))

    for what, values in _spoiled(spec, oracle, np.random.default_rng(seed), tol):
        if isinstance(certificate := check(values), Exception):
            if (verdict := _judge_error(oracle, certificate)).kind == "wrong":
                return verdict
        elif certificate.ok and (fault := _fault(oracle, values, tol)):
            return Verdict("wrong", f"passes {what}: {fault}")
    if oracle.optimum is None:
        return RIGHT
    if isinstance(certificate := check(oracle.optimum.values.astype(float)), Exception):
        return _judge_error(oracle, certificate)
    return RIGHT if certificate.ok else Verdict("refused", f"fails the rounded optimum: {certificate}")
