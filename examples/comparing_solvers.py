"""Every capable solver beside the reference QP, and the verdict on an answer from elsewhere."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import shapeqp as sq

strain = np.linspace(0, 1, 5000)
slow, fast = np.random.default_rng(1).normal([np.sqrt(strain), 1.02 * np.sqrt(strain)], 0.1)
simulated = pd.DataFrame({"strain": strain, "slow": slow, "fast": fast})
table = pd.read_csv(sys.argv[1]) if sys.argv[1:] else simulated

problem = sq.Problem(sq.Data.from_frame(table, x="strain", y=["slow", "fast"]), [sq.Chain()])
comparison = problem.compare(["partition", "dykstra", "subgradient", "osqp"])
print(comparison)

apart = sq.fit(problem.data, [sq.Increasing()])  # each curve on its own, as most libraries would
print(f"\nSeparate fits are {problem.check(apart)}")
comparison.plot()
plt.show()
