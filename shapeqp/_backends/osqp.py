"""The same QP handed straight to OSQP, then the same polish: a second opinion."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from shapeqp._backends.general import General, eased
from shapeqp._backends.run import Run
from shapeqp._compiler.export import as_qp

if TYPE_CHECKING:
    from shapeqp._compiler.program import Program


class Osqp(General):
    name = "osqp"
    accuracy = 1e-6

    def search(self, run: Run, program: Program, check_feasible: Callable[[], None]) -> None:
        import osqp

        from shapeqp._backends.polish import as_witness, polish

        # A change must travel the length of a block, which takes a stiff rho; OSQP's own rule picks a soft one.
        plain = run.form.order is not None and run.form.fidelity.least_squares
        tuning = {"scaling": 0, "adaptive_rho": False, "rho": 2.5 * math.sqrt(max(program.shape))} if plain else {}
        solver = osqp.OSQP()
        solver.setup(*as_qp(eased(program)), verbose=False, polishing=False, eps_abs=1e-14, eps_rel=1e-14, **tuning)
        next_polish = 0.0
        for batch in run.batches(first=50, default_limit=200_000, growth=1.5):
            solver.update_settings(max_iter=len(batch))
            result = solver.solve(raise_error=False)
            if result.info.status == "interrupted":  # OSQP takes Ctrl-C for itself while it runs
                raise KeyboardInterrupt
            if "infeasible" in result.info.status or not np.isfinite(result.x).all():
                check_feasible()
                solver.update_settings(eps_prim_inf=1e-15, eps_dual_inf=1e-15)
                continue
            if run.iterations >= next_polish:
                next_polish = 1.3 * run.iterations
                if polish(
                    run, program, result.x, result.y, rounds=min(run.iterations // 25, 12) + run.iterations // 500
                ):
                    return
            if run.check(as_witness(run, program, result.x, result.y)):
                return
