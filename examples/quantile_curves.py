"""Food spending against income: increasing, concave quantile curves that do not cross."""

import simulate

import shapeqp as sq

table, picture = simulate.table_from_command_line(simulate.food_spending(), __doc__)
losses = {f"{tau:.0%}": sq.Quantile(tau) for tau in (0.1, 0.5, 0.9)}
data = sq.Data(dict.fromkeys(losses, table.foodexp), x=table.income)
fit = sq.Problem(data, [sq.Chain(), sq.Concave()], loss=losses).solve()

print(fit)
for name in fit:
    print(f"{name} curve: {fit[name].predict(1000):.0f} at an income of 1000")
if picture:
    fit.plot().figure.savefig(picture)
