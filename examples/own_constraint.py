"""A constraint of one's own: the distance between two stress-strain curves never shrinks."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import shapeqp as sq

strain = np.linspace(0.004, 1, 400)
noise = np.random.default_rng(1).normal(0, 0.6, (2, 400))
slow, fast = 5 * (1 - np.exp(-18 * strain)) + 14 * strain**3 + [[0], [4]] * strain**2 + noise
simulated = pd.DataFrame({"strain": strain, "slow": slow, "fast": fast})
table = pd.read_csv(sys.argv[1]) if sys.argv[1:] else simulated


class Diverging(sq.Constraint):
    """Over every step of the grid, the second curve rises at least as much as the first."""

    def rows(self, grid: sq.Grid) -> sq.Linear:
        first, second = grid.names
        rise = np.diff(np.eye(len(grid.x)), axis=0)
        return sq.Linear({first: -rise, second: rise}, lower=0)


data = sq.Data.from_frame(table, x="strain", y=["slow", "fast"])
fit = sq.fit(data, [sq.Chain(), Diverging("slow", "fast")])

print(fit)
fit.plot().set(xlabel="strain", ylabel="stress")
plt.show()
