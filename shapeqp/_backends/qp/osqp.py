"""The same QP handed straight to OSQP, then the same polish: a second opinion."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Callable

import numpy as np

from shapeqp._backends.qp.general import General, size_of_fit, well_scaled
from shapeqp._backends.qp.interior import descend
from shapeqp._backends.qp.polish import as_witness, polish
from shapeqp._backends.run import Run
from shapeqp._clock import seconds_for_library
from shapeqp._reductions.order.problem import ORDER
from shapeqp._reductions.qp.export import as_qp
from shapeqp._reductions.qp.program import Program

# OSQP keeps the handler of Ctrl-C that it displaces in one global, so solves that overlapped would lose it.
_SOLVING = threading.Lock()
if hasattr(os, "register_at_fork"):  # nor may a child inherit a solve that is half done
    os.register_at_fork(before=_SOLVING.acquire, after_in_parent=_SOLVING.release, after_in_child=_SOLVING.release)


class Osqp(General):
    name = "osqp"
    accuracy = 1e-6

    def search(self, run: Run, program: Program, check_feasible: Callable[[], None]) -> None:
        import osqp

        # A change must travel the length of a block, which takes a large rho; OSQP's own rule picks a small one.
        plain = ORDER.find(run.form) is not None and run.form.data.least_squares
        tuning = {"scaling": 0, "adaptive_rho": False, "rho": 2.5 * math.sqrt(max(program.shape))} if plain else {}
        solver, size = osqp.OSQP(), size_of_fit(run.form)
        # This keeps the interpreter lock, so no other thread could stop waiting for it.
        solver.setup(
            *as_qp(well_scaled(program, size)), verbose=False, polishing=False, eps_abs=1e-14, eps_rel=1e-14, **tuning
        )
        next_polish, next_descent = 0.0, 1000
        for batch in run.batches(first=50, default_limit=200_000, growth=1.5):
            solver.update_settings(max_iter=len(batch), time_limit=seconds_for_library())
            with _SOLVING:
                result = solver.solve(raise_error=False)
            if result.info.status == "interrupted":  # OSQP takes Ctrl-C for itself while it runs
                raise KeyboardInterrupt
            if "infeasible" in result.info.status or not np.isfinite(result.x).all():
                check_feasible()
                solver.update_settings(eps_prim_inf=1e-15, eps_dual_inf=1e-15)
                continue
            point = size * np.append(result.x, result.y) + 0j
            if run.iterations >= next_polish:
                next_polish = 1.3 * run.iterations
                if polish(run, point, rounds=min(run.iterations // 25, 12)):
                    return
            if run.check(as_witness(run, point)):
                return
            if run.iterations >= next_descent and not run.spent:
                next_descent = 8 * run.iterations
                if descend(run, program, point, 1e-2 * size, 1e-2 * size):
                    return
