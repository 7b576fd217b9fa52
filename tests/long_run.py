"""Native backends against the reference on many random problems. Too long for CI:

python -m tests.long_run 20000
"""

import argparse
import collections
import warnings

import numpy as np

import shapeqp as sq
from tests.support import generators

FAMILIES = {
    "chain": (generators.chain_problem, ["pava", "partition", "dykstra", "subgradient"]),
    "long chain": (lambda seed: generators.chain_problem(seed, most=200), ["partition", "dykstra"]),
    "pair": (lambda seed: generators.chain_problem(seed, 2, True, losses=seed % 2), ["subgradient", "osqp"]),
    "chain with losses": (lambda seed: generators.chain_problem(seed, losses=True), ["pava", "partition"]),
    "order": (lambda seed: generators.order_problem(seed, complete=seed % 4 > 0), ["auto", "dykstra", "osqp"]),
    "convex": (generators.convex_problem, ["active-set"]),
    "mixed": (generators.mixed_problem, ["auto"]),
}


def outcome(problem, backend):
    try:
        return problem.solve(backend)
    except (sq.ShapeQPError, UserWarning) as error:
        return error


def disagreements(spec, backends, tally):
    """Yield a line for each backend that does not give the reference's answer, filled values included."""
    problem = spec.problem()
    reference = outcome(problem, "qp")
    if not isinstance(reference, sq.Fit | sq.InfeasibleError):
        yield f"qp: {reference}"
        return
    unique = all(isinstance(spec.loss_of(name), sq.Squared | sq.Expectile) for name in spec.y)
    for backend in backends:
        fit = outcome(problem, backend)
        if isinstance(fit, sq.UnsupportedError):
            continue
        tally[backend] += 1
        if type(fit) is not type(reference):
            yield f"{backend}: {fit}, but qp: {reference}".replace("\n", " ")
        elif isinstance(fit, sq.Fit):
            tol = fit.certificate.tol
            if unique and (apart := np.abs(fit.values - reference.values).max()) > tol * spec.span:
                yield f"{backend}: {apart / spec.span:.1e} from the reference"
            elif tol < 1e-6 and abs(fit.objective - reference.objective) > tol * (reference.objective + spec.span**2):
                yield f"{backend}: objective {fit.objective}, but qp: {reference.objective}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--family", choices=FAMILIES, action="append")
    arguments = parser.parse_args()
    warnings.simplefilter("error")
    families, tally, faults = arguments.family or list(FAMILIES), collections.Counter(), 0
    for seed in range(arguments.first, arguments.first + arguments.count):
        family = families[seed % len(families)]
        generate, backends = FAMILIES[family]
        for line in disagreements(generate(seed), backends, tally):
            faults += 1
            print(f"{family}, seed {seed}: {line}", flush=True)
    print(f"{arguments.count} problems, {faults} disagreements; solves compared: {dict(tally)}")
    return int(faults > 0)


if __name__ == "__main__":
    raise SystemExit(main())
