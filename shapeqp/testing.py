"""Testing a backend of your own."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

import shapeqp as sq
from shapeqp._backends.outside import Backend
from shapeqp._backends.registry import find_solver
from shapeqp._errors import InfeasibleError, UnsupportedError
from shapeqp._model import losses
from shapeqp._model.constraint import Constraint
from shapeqp._model.data.arrays import Floats, as_count
from shapeqp._model.data.data import Data
from shapeqp._problem import Problem

__all__ = ["check_backend"]


@dataclass(frozen=True, repr=False)
class Counterexample:
    """A small ``problem`` that a backend gets wrong, and the ``reason``. It prints as code that rebuilds it."""

    problem: Problem
    reason: str
    _code: str

    def __repr__(self) -> str:
        return f"# {self.reason}\n{self._code}"


@dataclass(frozen=True, eq=False)
class _Case:
    y: Floats
    x: Floats
    weights: Floats
    constraints: tuple[Constraint, ...]
    loss: losses.Loss
    basis: sq.Spline | None = None

    def problem(self) -> Problem:
        return Problem(Data(self.y, self.x, self.weights), self.constraints, self.loss, basis=self.basis)

    def code(self) -> str:
        data = f"sq.Data({self.y.tolist()}, x={self.x.tolist()}, weights={self.weights.tolist()})"
        constraints = ", ".join(f"sq.{item!r}" for item in self.constraints)
        return f"sq.Problem({data}, [{constraints}], sq.{self.loss!r}{f', basis=sq.{self.basis!r}' * bool(self.basis)})"


def check_backend(backend: str | Backend, *, trials: int = 300, seed: int = 0) -> Counterexample | None:
    """Run a backend on generated problems. Return a small one that it gets wrong, or None if there is none.

    Wrong means that its answer fails the certificate at the backend's ``accuracy``, or that it raises. Problems
    that it declines are skipped, and UnsupportedError is raised if it declines them all.
    """
    solver, random, accepted = find_solver(backend), np.random.default_rng(as_count(seed, "seed", 0)), False
    for _ in range(as_count(trials, "trials")):
        trial = _generate(random)
        if solver.needs_splines and all(np.ptp(trial.x[w > 0]) for w in trial.weights):
            trial = replace(trial, basis=sq.Spline(int(random.integers(6)), int(random.integers(1, 4)), lam=0.5))
        if solver.declines(trial.problem()._form):
            continue
        accepted = True
        if _fault(backend, trial):
            while smaller := next((other for other in _simpler(trial) if _fault(backend, other)), None):
                trial = smaller
            return Counterexample(trial.problem(), _fault(backend, trial), trial.code())
    if not accepted:
        raise UnsupportedError(f"backend {solver.name!r} declined all {trials} problems, so nothing was tested")
    return None


def _fault(backend: str | Backend, trial: _Case) -> str:
    try:
        trial.problem().solve(backend)
    except (UnsupportedError, InfeasibleError):
        pass
    except Exception as error:
        return str(error) or repr(error)
    return ""


def _generate(random: np.random.Generator) -> _Case:
    count, size = int(random.choice([1, 1, 2, 2, 3, 5])), int(random.choice([1, 2, 3, 5, 8, 13, 40]))
    x = np.arange(size) if random.random() < 0.6 else random.integers(0, 2 * size, size)
    y = random.choice([-1, 0, 1]) * x / size + random.normal(size=(count, size))
    y = y.round(random.choice([0, 2])) + 0.0
    weights = random.choice([[1.0, 1.0], [1.0, 3.0], [0.125, 8.0], [0.0, 1.0]][random.integers(4)], (count, size))
    weights[:, 0] = np.maximum(weights[:, 0], 1.0)
    names = random.permutation(count).tolist() if random.random() < 0.3 else []
    chain = sq.Chain(*names, increasing=bool(random.random() < 0.7))
    menu: list[list[Constraint]] = [
        [sq.Ordered(gap=0.5), sq.Increasing()],
        [sq.Ordered(), sq.Increasing(0)],
        [sq.Unimodal(mode=float(x[-1] / 2))],
        [sq.Unimodal()] if count == 1 else [sq.Ordered()],
        [sq.Convex()],
        [sq.Concave(), sq.Increasing()],
        [sq.Slope(lower=-0.25, upper=0.5)],
    ]
    constraints: list[Constraint] = [chain] if random.random() < 0.6 else menu[random.integers(len(menu))]
    if random.random() < 0.3:
        constraints += [sq.Bounded(lower=-0.5), sq.Bounded(upper=0.25, between=(None, float(x[0])))]
    others = losses.Absolute(), losses.Quantile(0.25), losses.Expectile(0.75), losses.Huber(0.5)
    loss = losses.Squared() if random.random() < 0.7 else others[random.integers(4)]
    return _Case(y, x.astype(np.float64), weights, tuple(constraints), loss)


def _simpler(trial: _Case) -> Iterator[_Case]:
    """Valid trials that are one step simpler."""
    count, size = trial.y.shape
    options = [
        replace(trial, constraints=trial.constraints[:i] + trial.constraints[i + 1 :])
        for i in range(1, len(trial.constraints))
    ]
    if count > 1:
        rows = (np.arange(count) != k for k in range(count))
        options += [replace(trial, y=trial.y[kept], weights=trial.weights[kept]) for kept in rows]
    if size > 1:
        halves = np.arange(size) < size // 2, np.arange(size) >= size // 2
        columns = (*halves, *(np.arange(size) != j for j in range(size)))
        options += [
            replace(trial, y=trial.y[:, kept], x=trial.x[kept], weights=trial.weights[:, kept]) for kept in columns
        ]
    if (trial.weights != 1).any():
        options.append(replace(trial, weights=np.ones((count, size))))
    if (trial.y != trial.y.round()).any():
        options.append(replace(trial, y=trial.y.round() + 0.0))
    for option in options:
        try:
            option.problem()
        except ValueError:  # it lost a curve that a constraint names, or a curve's only observation
            continue
        yield option
