"""A decreasing, convex calibration curve of an instrument, read backwards."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import shapeqp as sq

distance = np.repeat(np.linspace(0.5, 6, 22), 8)
response = np.random.default_rng(4).normal(100 * np.exp(-0.2 * distance) / (0.5 + distance), 3)
simulated = pd.DataFrame({"distance": distance, "response": response})
table = pd.read_csv(sys.argv[1]) if sys.argv[1:] else simulated

fit = sq.fit(table.response, [sq.Decreasing(), sq.Convex()], x=table.distance)
band = fit.band()
near, far = band[0].inverse(30)

print(fit)
print(f"A true response of 30 means a distance of {fit[0].inverse(30):.2f} ({near:.2f} to {far:.2f}).")
fit.plot(band=band).set(xlabel="distance", ylabel="response")
plt.show()
