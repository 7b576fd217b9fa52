"""Survival curves for three stages of a disease, which cannot cross."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import shapeqp as sq

rng = np.random.default_rng(4)
stage = np.repeat(["I", "II", "III"], 45)
death = rng.weibull(1.3, 135) * np.repeat([70, 40, 18], 45)
end = rng.uniform(12, 72, 135)
simulated = pd.DataFrame({"stage": stage, "months": np.minimum(death, end), "died": death < end})
table = pd.read_csv(sys.argv[1]) if sys.argv[1:] else simulated

order = ["III", "II", "I"]  # from the shortest times to the longest
fit = sq.Distribution.from_frame(table, x="stage", y="months", observed="died", order=order).solve()

print(fit)
print(fit.interval(order, 24, survival=True))
fit.plot()
plt.show()
