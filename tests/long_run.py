"""Many random problems: native backends against the reference, and hostile ones against exact optima. Too long for CI:

python -m tests.long_run 20000
"""

import argparse
import collections
import warnings

import numpy as np

import shapeqp as sq
from tests.support import generators, hostile, own_x, verdicts
from tests.support.rational import Oracle

FAMILIES = {
    "chain": (generators.chain_problem, ["pava", "partition", "dykstra", "subgradient"]),
    "long chain": (lambda seed: generators.chain_problem(seed, most=200), ["partition", "dykstra"]),
    "pair": (lambda seed: generators.chain_problem(seed, 2, True, losses=seed % 2), ["subgradient", "osqp"]),
    "chain with losses": (lambda seed: generators.chain_problem(seed, losses=True), ["pava", "partition"]),
    "own x": (lambda seed: own_x.ragged_problem(seed, losses=seed % 3 == 0), ["partition"]),
    "order": (lambda seed: generators.order_problem(seed, complete=seed % 4 > 0), ["auto", "dykstra", "knots", "osqp"]),
    "convex": (generators.convex_problem, ["active-set", "knots"]),
    "shapes": (generators.shapes_problem, ["knots"]),
    "long shapes": (lambda seed: generators.shapes_problem(seed, most=400), ["knots"]),
    "mixed": (generators.mixed_problem, ["auto"]),
    "total variation": (generators.variation_problem, ["knots", "osqp"]),
    "own constraints": (generators.own_problem, ["auto"]),
    "long own constraints": (lambda seed: generators.own_problem(seed, most=200), ["auto"]),
    "hostile own constraints": (hostile.hostile_own_problem, []),
}


# Words of each cause that a refusal can name.
CAUSES = {
    "Linear rows": "rows of Linear",
    "near ties": "too close",
    "weights far apart": "largest weight",
    "outliers": "dwarf",
    "others": "",
}


def outcome(problem, backend, **options):
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the stated order")  # which is random
            return problem.solve(backend, **options)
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
    unique &= not isinstance(spec.penalty, sq.TotalVariation)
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


def lines_disagreements(spec, tally):
    """For a hostile problem, which either may refuse: whether ``knots`` certifies what the reference shows wrong."""
    try:
        fit = outcome(spec.problem(), "knots", verify=True)
    except (sq.ShapeQPError, UserWarning):  # it is refused as it is stated
        return
    if isinstance(fit, sq.Fit):
        tally["knots, hostile"] += 1
    elif "disagrees" in str(fit):
        yield str(fit)


def faults_in(spec, backends, tally):
    return disagreements(spec, backends, tally) if backends else lines_disagreements(spec, tally)


def hostile_verdicts(spec, seed):
    """Yield each judge's name and verdict. The slow ones take turns."""
    oracle = Oracle(spec)
    for backend in "auto", "qp":
        yield backend, verdicts.judge_solve(spec, backend, oracle)
    if seed % 7 == 0:
        yield "osqp", verdicts.judge_solve(spec, "osqp", oracle, time_limit=1)
    if seed % 3 == 0:
        yield "check", verdicts.judge_check(spec, seed, oracle)


def print_table(title, counts):
    """The share of refusals leaves out what a backend declines."""
    kinds = "right", "wrong", "refused", "declined"
    print(f"\n{title:<10}", *(f"{kind:>8}" for kind in kinds), "refusals")
    for name, count in sorted(counts.items()):
        share = count["refused"] / max(count.total() - count["declined"], 1)
        print(f"{name:<10}", *(f"{count[kind]:8}" for kind in kinds), f"{share:8.1%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the number of the first problem")
    parser.add_argument("--refusals", action="store_true", help="print each refusal too")
    only = parser.add_mutually_exclusive_group()
    only.add_argument("--family", choices=FAMILIES, action="append", help="only these, and no hostile problems")
    only.add_argument("--hostile-only", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("error")
    warnings.filterwarnings("ignore", "a convex and a concave window")
    families, tally, faults = arguments.family or list(FAMILIES), collections.Counter(), 0
    by_family, by_backend = (collections.defaultdict(collections.Counter) for _ in range(2))
    causes = collections.Counter()
    alternate = not (arguments.family or arguments.hostile_only)
    for number in range(arguments.first, arguments.first + arguments.count):
        seed, is_hostile = divmod(number, 2) if alternate else (number, arguments.hostile_only)
        if is_hostile:
            spec = hostile.hostile_problem(seed)
            for backend, (kind, reason) in hostile_verdicts(spec, seed):
                by_family[spec.family][kind] += 1
                by_backend[backend][kind] += 1
                if (backend, kind) == ("auto", "refused"):
                    causes[next(cause for cause, words in CAUSES.items() if words in reason)] += 1
                if kind == "wrong" or (kind == "refused" and arguments.refusals):
                    print(f"hostile, seed {seed}, {', '.join(spec.traits)}: {backend} {kind}: {reason}", flush=True)
        else:
            family = families[seed % len(families)]
            generate, backends = FAMILIES[family]
            for line in faults_in(generate(seed), backends, tally):
                faults += 1
                print(f"{family}, seed {seed}: {line}", flush=True)
    if by_family:
        print_table("family", by_family)
        print_table("backend", by_backend)
        print(f"\nThe refusals of auto, by the first cause that applies: {dict(causes)}")
    wrong = sum(count["wrong"] for count in by_family.values())
    print(
        f"\n{arguments.count} problems, {wrong} wrong answers, {faults} disagreements; solves compared: {dict(tally)}"
    )
    return int(wrong + faults > 0)


if __name__ == "__main__":
    raise SystemExit(main())
