"""Two ordered increasing stress-strain curves, checked against the reference QP."""

import simulate

import shapeqp as sq

table, picture = simulate.table_from_command_line(simulate.stress_strain(), __doc__)
data = sq.Data.from_frame(table, x="strain", y=["slow", "fast"])
fit = sq.Problem(data, [sq.Increasing(), sq.Ordered("slow", "fast")]).solve(verify=True)

print(fit)
print("The curves touch at", sum(item.x.size for item in fit.binding if item.kind == "touching"), "strains.")
if picture:
    fit.plot().figure.savefig(picture)
