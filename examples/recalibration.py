"""Forecasts of a probability, mended by the outcomes, with a band."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import shapeqp as sq

rng = np.random.default_rng(0)
forecast = rng.random(5000)
simulated = pd.DataFrame({"forecast": forecast, "outcome": rng.random(5000) < 0.1 + 0.7 * forecast**2})
table = pd.read_csv(sys.argv[1]) if sys.argv[1:] else simulated

fit = sq.fit(table.outcome, [sq.Increasing()], x=table.forecast, loss=sq.Binomial())
band = fit.band(x=0.7)

print(f"A forecast of 0.7 means {fit.predict(0.7):.2f} ({band.lower.item():.2f} to {band.upper.item():.2f}).")
print(f"Brier score: {np.mean((table.outcome - table.forecast) ** 2):.4f}, mended {np.mean(fit.residuals**2):.4f}")
ax = fit.plot(band=fit.band())
ax.plot([0, 1], [0, 1], ":", color="black")
ax.set(xlabel="forecast", ylabel="how often it happens")
plt.show()
