"""A constraint of one's own: the distance between two stress-strain curves never shrinks."""

import simulate
from scipy import sparse

import shapeqp as sq


class Diverging(sq.Constraint):
    """Over every step of the grid, the second curve rises at least as much as the first."""

    def rows(self, grid: sq.Grid) -> sq.Linear:
        first, second = grid.names
        size = len(grid.x)
        rise = sparse.eye(size - 1, size, k=1) - sparse.eye(size - 1, size)
        return sq.Linear({first: -rise, second: rise}, lower=0)


table, picture = simulate.table_from_command_line(simulate.stress_strain(), __doc__)
data = sq.Data.from_frame(table, x="strain", y=["slow", "fast"])
problem = sq.Problem(data, [sq.Chain(), Diverging("slow", "fast")])
fit = problem.solve()

print(problem.explain())
print(fit)
if picture:
    fit.plot().figure.savefig(picture)
