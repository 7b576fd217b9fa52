"""The paper's analysis: raw, ordered and smoothed stress-strain curves."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import shapeqp as sq
from shapeqp import paper

strain = np.linspace(0.004, 1, 400)
noise = np.random.default_rng(1).normal(0, 0.6, (2, 400))
slow, fast = 5 * (1 - np.exp(-18 * strain)) + 14 * strain**3 + [[0], [4]] * strain**2 + noise
simulated = pd.DataFrame({"strain": strain, "slow": slow, "fast": fast})
table = pd.read_csv(sys.argv[1]) if sys.argv[1:] else simulated

table = table.sort_values("strain")
fit = sq.fit(sq.Data.from_frame(table, x="strain", y=["slow", "fast"]), [sq.Chain()], verify=True)
smooth = fit.smooth()

print(fit)
print("The curves touch at", sum(item.x.size for item in fit.binding if item.kind == "touching"), "strains.")
print(f"Closed form of the first value of slow: {paper.first_value(table.slow, table.fast):.10f}")
print(f"Closed form of the last value of fast:  {paper.last_value(table.slow, table.fast):.10f}")

raw, ordered, smoothed = plt.subplots(3, figsize=(8, 9), sharex=True, layout="constrained")[1]
table.plot(x="strain", y=["slow", "fast"], ax=raw, linewidth=0.7, title="Raw", ylabel="stress")
fit.plot(ordered).set(title="Increasing and ordered", xlabel="", ylabel="stress")
smooth.plot(smoothed).set(title=f"Smoothed, bandwidth {smooth.bandwidth:.3f}", xlabel="strain", ylabel="stress")
plt.show()
