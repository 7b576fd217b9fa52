"""The paper's analysis: raw, ordered and smoothed stress-strain curves, and every solver side by side."""

import simulate

import shapeqp as sq
from shapeqp import paper

table, picture = simulate.table_from_command_line(simulate.stress_strain(), __doc__)
table = table.sort_values("strain")
problem = sq.Problem(sq.Data.from_frame(table, x="strain", y=["slow", "fast"]), [sq.Chain()])
fit = problem.solve()
smooth = fit.smooth()

print(fit)
print(f"Closed form of the first value of slow: {paper.first_value(table.slow, table.fast):.10f}")
print(f"Closed form of the last value of fast:  {paper.last_value(table.slow, table.fast):.10f}")
print(f"\nRaw, ordered and smoothed (bandwidth {smooth.bandwidth:.3f}):")
for name in fit:
    table[f"{name} ordered"], table[f"{name} smoothed"] = fit[name].fitted, smooth[name].fitted
print(table.iloc[:: len(table) // 8 + 1].to_string(index=False, float_format="%.3f"), end="\n\n")
print(problem.compare())

if picture:
    import matplotlib.pyplot as plt

    figure, (raw, ordered, smoothed) = plt.subplots(3, figsize=(7, 10), sharex=True, layout="constrained")
    table.plot(x="strain", y=["slow", "fast"], ax=raw, linewidth=0.7, title="Raw")
    fit.plot(ordered).set_title("Increasing and ordered")
    smooth.plot(smoothed).set_title("Smoothed")
    figure.savefig(picture)
