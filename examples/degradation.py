"""Strength falls with time, and is lower at a higher temperature: four ordered curves with their own x."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import shapeqp as sq

rng = np.random.default_rng(2)
celsius, weeks = np.repeat([180, 225, 250, 275], 40), rng.uniform(0, 64, 160)
strength = rng.normal(15 * np.exp(-weeks * np.exp((celsius - 275) / 25) / 30), 1.2)
simulated = pd.DataFrame({"celsius": celsius, "weeks": weeks, "strength": strength})
table = pd.read_csv(sys.argv[1]) if sys.argv[1:] else simulated

data = sq.Data.from_frame(table, x="weeks", y="strength", curve="celsius")
fit = sq.fit(data, [sq.Chain(275, 250, 225, 180, increasing=False)])

print(fit)
print(pd.DataFrame(fit.predict([10, 30, 50]), index=["week 10", "week 30", "week 50"]).round(1))
fit.plot().set(xlabel="weeks", ylabel="strength")
plt.show()
