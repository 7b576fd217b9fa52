"""Ordered smooth curves of dose and response, and the dose that gives half the effect."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import shapeqp as sq

compound, dose = np.repeat(["old", "new"], 27), np.tile(1000 / 3.0 ** np.arange(9), 6)
effect = 100 / (1 + (np.where(compound == "old", 30, 8) / dose) ** 1.2)
simulated = pd.DataFrame({"compound": compound, "dose": dose, "response": np.random.default_rng(5).normal(effect, 5)})
table = pd.read_csv(sys.argv[1]) if sys.argv[1:] else simulated

data = sq.Data.from_frame(table, x="dose", y="response", curve="compound", x_scale="log")
problem = sq.Problem(data, [sq.Chain("old", "new")], basis=sq.Spline())
fit = problem.solve()
interval = fit.interval()

for name in fit:
    low, high = interval[name].inverse(50)
    print(f"{name}: half the effect at a dose of {fit[name].inverse(50):.1f} ({low:.1f} to {high:.1f})")
print(f"The curves differ: p = {problem.test([sq.Equal()], draws=199).pvalue}")
fit.plot(band=interval).set(xlabel="dose", ylabel="response")
plt.show()
