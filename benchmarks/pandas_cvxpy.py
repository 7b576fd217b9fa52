"""What one would write without shapeqp: the peer of the command line."""

import sys

import cvxpy as cp
import pandas as pd

table = pd.read_csv(sys.argv[1])
slow, fast = cp.Variable(len(table)), cp.Variable(len(table))
loss = cp.sum_squares(slow - table["slow"].to_numpy()) + cp.sum_squares(fast - table["fast"].to_numpy())
cp.Problem(cp.Minimize(loss), [cp.diff(slow) >= 0, cp.diff(fast) >= 0, slow <= fast]).solve(solver="CLARABEL")
table.assign(slow=slow.value, fast=fast.value).melt("strain").to_csv(sys.stdout, index=False)
