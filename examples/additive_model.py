"""Strength falls with age and humidity, rises with thickness, and differs by supplier."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import shapeqp as sq

rng = np.random.default_rng(0)
weeks, humidity, thickness = rng.random((3, 600)) * [[60], [1], [2]]
celsius, supplier = rng.choice([180, 250, 275], 600), rng.choice(["east", "north", "south"], 600)
mean = 8 * np.exp(-weeks * np.exp((celsius - 275) / 25) / 30) + 4 * np.exp(-4 * humidity) + thickness
simulated = pd.DataFrame({"weeks": weeks, "celsius": celsius, "humidity": humidity, "thickness": thickness})
simulated = simulated.assign(supplier=supplier, strength=rng.normal(mean + 2 * (supplier == "south")))
table = pd.read_csv(sys.argv[1]) if sys.argv[1:] else simulated

terms = [
    sq.Term("weeks", [sq.Chain(275, 250, 180, increasing=False)], by="celsius"),
    sq.Term("humidity", [sq.Decreasing(), sq.Convex()]),
    sq.Term("thickness", [sq.Straight()]),
    sq.Term("supplier"),
]
fit = sq.Additive(table, y="strength", terms=terms).solve()

print(f"A unit of thickness adds {fit['thickness'].slope:.2f} ± {fit['thickness'].standard_error:.2f}.")
print(f"South is {fit['supplier']['south'] - fit['supplier']['north']:.2f} stronger than north.")
fit.plot()
plt.show()
