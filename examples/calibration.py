"""A decreasing, convex calibration curve of ultrasonic response against distance."""

import numpy as np
import simulate

import shapeqp as sq

table, picture = simulate.table_from_command_line(simulate.ultrasonic(), __doc__)
fit = sq.fit(table.response, [sq.Decreasing(), sq.Convex()], x=table.distance)

print(fit)
print(f"A response of 30 means a distance of {np.interp(30, fit.values[0, ::-1], fit.x[::-1]):.3f}.")
if picture:
    fit.plot().figure.savefig(picture)
