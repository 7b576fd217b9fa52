"""Food spending against income: increasing, concave quantile curves that do not cross."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import shapeqp as sq

rng = np.random.default_rng(3)
income = rng.lognormal(6.8, 0.45, 200)
simulated = pd.DataFrame({"income": income, "foodexp": 2.2 * income**0.82 * rng.lognormal(0, 0.14, 200)})
table = pd.read_csv(sys.argv[1]) if sys.argv[1:] else simulated

losses = {f"{tau:.0%}": sq.Quantile(tau) for tau in (0.1, 0.5, 0.9)}
data = sq.Data(dict.fromkeys(losses, table.foodexp), x=table.income)
fit = sq.fit(data, [sq.Chain(), sq.Concave()], loss=losses)

print(fit)
for name in fit:
    print(f"{name} curve: {fit[name].predict(1000):.0f} at an income of 1000")
fit.plot().set(xlabel="income", ylabel="food spending")
plt.show()
