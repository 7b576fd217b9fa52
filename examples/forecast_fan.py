"""From a point forecast of rain to the whole distribution of what may fall."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import shapeqp as sq

rng = np.random.default_rng(0)
forecast = 20 * rng.beta(1, 1.8, 4000)
rain = np.maximum(rng.gamma(2 + forecast / 4, 1 + forecast / 8) - 3, 0)
simulated = pd.DataFrame({"forecast": forecast, "rain": rain})
table = pd.read_csv(sys.argv[1]) if sys.argv[1:] else simulated
past, new = table[::2], table[1::2]

fit = sq.Distribution.from_frame(past, x="forecast", y="rain").solve()

print(fit)
print("Chance of rain at a forecast of 1:", fit.survival(1, 0).round(2))
print("Mean CRPS:", fit.crps(new.forecast, new.rain).mean().round(2))
print("The point forecast's:", (new.forecast - new.rain).abs().mean().round(2))
fit.plot()
plt.show()
