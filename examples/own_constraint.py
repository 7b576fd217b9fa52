"""A constraint of one's own: the gap between two stress-strain curves never shrinks. How large is it?"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import shapeqp as sq

strain = np.linspace(0.004, 1, 400)
noise = np.random.default_rng(1).normal(0, 0.6, (2, 400))
stress = 5 * (1 - np.exp(-18 * strain)) + 14 * strain**3 + [[0], [4]] * strain**2 + noise
simulated = pd.DataFrame({"strain": strain, "slow": stress[0], "fast": stress[1]})
table = pd.read_csv(sys.argv[1]) if sys.argv[1:] else simulated

slow, fast = sq.curve("slow"), sq.curve("fast")
data = sq.Data.from_frame(table, x="strain", y=["slow", "fast"], serial=True)
fit = sq.fit(data, [sq.Chain(), sq.Increasing(fast - slow)], basis=sq.Spline())

print(fit)
print(fit.estimate(fast.integral() / slow.integral()))  # the ratio of the absorbed energies
_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
fit.plot(left).set(xlabel="strain", ylabel="stress")
fit.estimate(fast - slow).plot(right).set(xlabel="strain", ylabel="gap in stress")
plt.show()
