"""Insulation strength falls with time, and is lower at a higher temperature: four ordered curves."""

import simulate

import shapeqp as sq

table, picture = simulate.table_from_command_line(simulate.insulation(), __doc__)
data = sq.Data.from_frame(table, x="weeks", y="strength", curve="celsius")
hottest_first = sorted(data.names, reverse=True)
fit = sq.Problem(data, [sq.Chain(*hottest_first, increasing=False)]).solve()

print(fit)
print(fit.to_frame().pivot(index="x", columns="curve", values="fit").round(2))
if picture:
    fit.plot().figure.savefig(picture)
