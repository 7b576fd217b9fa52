"""How often a native backend leaves a random mix of shapes to the reference. Too long for CI:

python -m tests.hand_overs 5000
"""

import argparse
import collections
import warnings

import shapeqp as sq
from tests.long_run import outcome
from tests.support.generators import own_problem, shapes_problem
from tests.support.splines import spline_problem

FAMILIES = {
    "shapes": ("knots", lambda seed: shapes_problem(seed, most=100)),
    "own constraints": ("knots", lambda seed: own_problem(seed, most=100)),
    "splines": ("spline", spline_problem),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    count = parser.parse_args().count
    warnings.simplefilter("ignore", UserWarning)
    for family, (backend, generate) in FAMILIES.items():
        tally = collections.Counter()
        for seed in range(count):
            problem = generate(seed).problem()
            if isinstance(own := outcome(problem, backend), sq.UnsupportedError):
                continue
            result = own if isinstance(own, sq.Fit | sq.InfeasibleError) else outcome(problem, "auto")
            tally[result.backend if isinstance(result, sq.Fit) else type(result).__name__] += 1
            if not isinstance(result, sq.Fit | sq.InfeasibleError):
                print(f"{family}, seed {seed}: {result}", flush=True)
        print(f"{family}, what became of those that {backend} accepts: {dict(tally)}", flush=True)


if __name__ == "__main__":
    main()
