"""Stress against strain at two loading speeds: curves, gap, modulus and energy."""

import sys

import matplotlib.pyplot as plt
import pandas as pd
from simulate import stress_strain

import shapeqp as sq

# A simulated stand-in for the paper's data, unless a CSV file is named.
table = pd.read_csv(sys.argv[1]) if sys.argv[1:] else stress_strain()
# Each curve is one sweep of the machine, so its noise is serially correlated.
data = sq.Data.from_frame(table, x="strain", y=["slow", "fast"], serial=True)

steps = sq.fit(data, [sq.Chain("slow", "fast")], verify=True)  # the paper's estimator
smooth = sq.fit(data, [sq.Chain("slow", "fast")], basis=sq.Spline())
print(steps)

slow, fast = sq.curve("slow"), sq.curve("fast")
questions = {
    "gap at strain 0.9": (fast - slow).at(0.9),
    "modulus of slow at 0.02": slow.derivative().at(0.02),
    "modulus of fast at 0.02": fast.derivative().at(0.02),
    "energy of slow": slow.integral(),
    "energy of fast": fast.integral(),
    "ratio of the energies": fast.integral() / slow.integral(),
}
for name, expression in questions.items():
    found = smooth.estimate(expression)
    limits = f"{found.lower:.2f} to {found.upper:.2f}"
    print(f"{name:24}{found.value:7.2f}  (95% limits {limits})")

axes = plt.subplots(3, figsize=(8, 9), sharex=True, layout="constrained")[1]
steps.plot(axes[0]).set(title="Increasing and ordered", xlabel="", ylabel="stress")
smooth.plot(axes[1], band=smooth.interval())
axes[1].set(title="The same as splines", xlabel="", ylabel="stress")
smooth.estimate(fast - slow).plot(axes[2])
axes[2].set(title="The gap", xlabel="strain", ylabel="fast − slow")
plt.show()
