"""One solve in progress: its limits, its history and its best iterate."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from shapeqp._canonical.form import Form
from shapeqp._certificate.judge import Certificate, certify
from shapeqp._certificate.objective import objective_of
from shapeqp._certificate.witness import Witness
from shapeqp._clock import seconds_left, time_limit
from shapeqp._errors import ConvergenceError
from shapeqp._model.data.arrays import Floats
from shapeqp._reductions.order.sparse_table import SparseTable

# The clock is read and progress reported between batches, so they stay this short unless checks cost more.
_LONGEST_BATCH = 0.25


@dataclass(frozen=True)
class Step:
    """One check of an iterate: an entry of ``fit.history``, and what a progress callback receives."""

    iteration: int
    seconds: float
    objective: float
    violation: float
    gap: float


@dataclass
class Run:
    form: Form
    backend: str
    tol: float
    solve_other: Callable[[Form], Witness]  # the automatic choice, for a backend that poses subproblems
    max_iter: int | None = None
    time_limit: float | None = None  # as the user stated it; the clock has what is left
    report: Callable[[Step], Any] | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    iterations: int = 0
    history: list[Step] = field(default_factory=list)
    best: Witness | None = None
    certificate: Certificate | None = None
    _started: float = field(default_factory=time.perf_counter)
    _checking: float = 0.0  # seconds spent on checks in the present batch
    _best_rank: tuple[float, float] = (math.inf, math.inf)
    _out_of_batches: bool = False

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def step(self, values: Floats | SparseTable, witness: Witness, certificate: Certificate) -> Step:
        objective = objective_of(self.form, values, witness if certificate else None)
        return Step(self.iterations, self.seconds, objective, certificate.violation, certificate.gap)

    def check(self, witness: Witness) -> Certificate:
        """Judge an iterate, record it and report it."""
        started = self.seconds
        certificate = certify(self.form, witness.values, self.tol, witness)
        step = self.step(witness.values, witness, certificate)
        self.history.append(step)
        # Among iterates that are feasible but unproven, the objective says more than a loose bound on the gap.
        rank = (-1.0, step.gap) if certificate.ok else (max(step.violation, self.tol), step.objective)
        if self.best is None or rank <= self._best_rank:
            self.best, self.certificate, self._best_rank = witness, certificate, rank
        if self.report is not None:
            self.report(step)
        self._checking += self.seconds - started
        return certificate

    @property
    def spent(self) -> bool:
        return seconds_left() <= 0 or self.iterations >= (self.max_iter or math.inf)

    def batches(self, first: int, default_limit: int, growth: float = 1.3) -> Iterator[range]:
        """The iteration numbers to run between one check and the next, until a limit is reached."""
        limit, size = self.max_iter or default_limit, float(first)
        while self.iterations < limit and (not self.iterations or seconds_left() > 0):
            batch = range(self.iterations, min(self.iterations + math.ceil(size), limit))
            self.iterations, started, self._checking = batch.stop, self.seconds, 0.0
            yield batch
            working = max(self.seconds - started - self._checking, 1e-9)
            allowed = min(max(_LONGEST_BATCH, 2 * self._checking), max(seconds_left(), 0.0))
            size = max(1.0, size * min(growth, allowed / working))
        self._out_of_batches = True

    def outcome(self) -> Witness:
        """The best iterate if it is certified; otherwise raise, and name the limits only if one was reached."""
        if self.best is None or not self.certificate:
            cut_short = self.spent or self._out_of_batches
            remedy = "raise max_iter, time_limit or tol" if cut_short else "it can get no closer, so raise tol"
            raise self.failure(f"{remedy}, or use another backend")
        return self.best

    def failure(self, advice: str) -> ConvergenceError:
        cause = f" at its time limit of {time_limit():g} s" if seconds_left() <= 0 else ""
        verdict = "with no answer" if self.certificate is None else f"with an answer that is {self.certificate}"
        return ConvergenceError(
            f"backend {self.backend!r} stopped{cause} after {self.iterations:,} iterations {verdict}; {advice}",
            None if self.best is None else self.best.values,
            self.certificate,
            tuple(self.history),
        )
