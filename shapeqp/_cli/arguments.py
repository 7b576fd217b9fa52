"""The commands and their flags."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, NoReturn

from shapeqp import __version__
from shapeqp._errors import DataError

SHAPES = {
    "increasing": "never falling",
    "decreasing": "never rising",
    "convex": "with slopes that never fall",
    "concave": "with slopes that never rise",
    "unimodal": "rising, then falling",
}
NULLS = "constant", "straight", "equal", "ordered", "increasing", "decreasing", "convex", "concave"
# What --smooth holds when it is given without a bandwidth.
DEFAULT_BANDWIDTH = object()

_FIT_EXAMPLES = """\
  shapeqp fit data.csv --x strain --y slow fast --increasing --ordered
  shapeqp fit data.csv --x weeks --y strength --curve celsius \\
      --decreasing --ordered 275 250 225 180 --plot fit.png
  shapeqp fit data.xlsx --x dose --y response --by plate --concave --lower 0
  shapeqp fit plate.csv --x dose --y response --curve compound --log-x --spline \\
      --increasing --inverse 50% --report potency.csv --plot fit.png
  shapeqp fit data.csv --x age --y height --spec shape.toml --save model.json
  shapeqp fit data.csv --y strength --spec terms.toml --plot terms.png
"""
_COMPARE_EXAMPLES = "  shapeqp compare data.csv --x strain --y slow fast --increasing --ordered\n"
_TEST_EXAMPLES = """\
  shapeqp test data.csv --x dose --y response --increasing --null constant
  shapeqp test data.csv --x dose --y old new --increasing --ordered --null equal
"""
_DISTRIBUTION_EXAMPLES = """\
  shapeqp distribution rain.csv --x forecast --y rain --at 0 5 20 --quantiles 0.1 0.5 0.9
  shapeqp distribution trial.csv --x stage --y days --observed died --order IV III II I \\
      --survival 365 730 --interval --plot survival.png
"""
_PREDICT_EXAMPLES = """\
  shapeqp predict model.json --at 0.1 0.5
  shapeqp predict model.json --inverse 50
  shapeqp predict model.json --estimate "fast - slow" "fast.integral() / slow.integral()"
  shapeqp predict additive.json --data new.csv
"""
_EXIT_CODES = """
exit codes:
  0 success, 2 bad input, 3 infeasible, 4 not converged, 5 backends disagree
"""


class Level(NamedTuple):
    """A value of y, or a share of the way from a curve's first value to its last."""

    value: float
    relative: bool

    def __str__(self) -> str:
        return f"{100 * self.value:.12g}%" if self.relative else f"{self.value:.12g}"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)
        # argparse takes -1e-3 and -inf for flags, and has no public way to say otherwise.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        if re.search("required: (FILE|MODEL)", message):
            message += " (the file goes first, before the flags)"
        raise DataError(f"{message}; see {self.prog} --help")


class _Once(argparse.Action):
    """Refuses a repeated flag, where argparse would silently forget the earlier value."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        if getattr(namespace, self.dest) is not None:
            raise argparse.ArgumentError(self, "is given twice")
        setattr(namespace, self.dest, values)


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    table = (
        ("fit", "fit curves to a table and write them as CSV", _FIT_EXAMPLES, _add_fit),
        ("compare", "solve with every capable backend and compare them", _COMPARE_EXAMPLES, _add_compare),
        ("test", "test a hypothesis about the shape or the order", _TEST_EXAMPLES, _add_test),
        ("distribution", "fit ordered distributions or survival curves", _DISTRIBUTION_EXAMPLES, _add_distribution),
        ("predict", "evaluate a saved fit", _PREDICT_EXAMPLES, _add_predict),
    )
    parser = _Parser(
        prog="shapeqp",
        description="Fit curves to data under constraints on their shape.",
        epilog=f"examples:\n{''.join(examples for _, _, examples, _ in table)}{_EXIT_CODES}",
    )
    parser.add_argument("--version", action="version", version=f"shapeqp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar=f"{{{','.join(row[0] for row in table)}}}")
    for name, purpose, examples, add_flags in table:
        epilog = f"examples:\n{examples}{_EXIT_CODES}"
        # argparse would show the file last, where a flag that takes a list swallows it.
        needed = (
            "MODEL (--at X [X ...] | --inverse Y [Y ...] | --estimate EXPRESSION [...] | --data FILE)"
            if name == "predict"
            else "FILE --x COLUMN --y COLUMN" + " [COLUMN ...]" * (name != "distribution")
        )
        usage = f"%(prog)s {needed} [flags]"
        add_flags(commands.add_parser(name, help=purpose, description=purpose, usage=usage, epilog=epilog))
    return parser.parse_args(argv)


def _add_fit(parser: argparse.ArgumentParser) -> None:
    _add_columns(parser).add_argument("--by", metavar="COLUMN", help="fit each group of rows on its own")
    _add_shape(parser)
    add = parser.add_argument_group("solving").add_argument
    add("--backend", metavar="NAME", help="the solver (default: auto)")
    _add_verify(add)
    _add_limits(add)
    results = _add_results(parser)
    add = results.add_argument
    add("--inverse", **_levels(), help="the x at which each curve reaches these values; 50%% is half its effect")
    add("--report", metavar="FILE", help="write --inverse and --estimate as a table with limits; - for standard output")
    add(
        "--summary",
        nargs="?",
        const=True,
        metavar="FILE",
        help="print the degrees of freedom, AIC and effects; with a file, also write the table of effects",
    )
    _add_files(results)
    add("--compact", action="store_true", help="with --save, leave the observations out of the file")
    _add_reading(parser)


def _add_compare(parser: argparse.ArgumentParser) -> None:
    _add_columns(parser)
    _add_shape(parser)
    add = parser.add_argument_group("comparing").add_argument
    add("--backend", nargs="+", action="extend", metavar="NAME", help="the solvers (default: all)")
    _add_limits(add)
    add("--plot", metavar="FILE", help="draw their convergence, as .png, .svg or .pdf")
    _add_reading(parser)


def _add_test(parser: argparse.ArgumentParser) -> None:
    _add_columns(parser)
    _add_shape(parser)
    add = parser.add_argument_group(
        "testing", "The shape above is taken as known, and the null is added to it."
    ).add_argument
    add("--null", nargs="+", action="append", metavar=("SHAPE", "CURVE"), help=f"one of {', '.join(NULLS)}")
    add("--null-spec", metavar="FILE", help="a TOML file of the null's constraints")
    add("--draws", type=_count, metavar="N", help="how many data sets to simulate (default: 999)")
    add("--seed", type=int, metavar="N", help="for the draws (default: 0)")
    _add_reading(parser)


def _add_distribution(parser: argparse.ArgumentParser) -> None:
    add = _add_table(parser).add_argument
    add("--x", required=True, metavar="COLUMN", help="numbers, dates or labels, with which y grows")
    add("--y", required=True, metavar="COLUMN", help="the outcomes")
    add("--weights", metavar="COLUMN", help="how many rows each row counts as")
    add("--observed", metavar="COLUMN", help="1 or true for an event, and 0 or false where y is censored")
    add("--event", nargs="+", action="extend", metavar="VALUE", help="in that column, other values that mark an event")
    add("--order", nargs="+", action="extend", metavar="LABEL", help="the labels of x, from the smallest y up")
    add("--decreasing", action="store_true", help="y falls as x grows")
    results = parser.add_argument_group("results")
    results.add_argument("--at", nargs="+", action="extend", metavar="X", help="(default: each distinct x)")
    _add_questions(results)
    results.add_argument("--interval", **_confidence(), help="add confidence limits (default level: 0.95)")
    _add_output(results)
    _add_files(results)
    add = parser.add_argument_group("solving").add_argument
    _add_verify(add)
    _add_time_limit(add)
    _add_reading(parser)


def _add_questions(group: Any) -> None:
    add, values = group.add_mutually_exclusive_group().add_argument, {"action": "extend", "type": _number}
    add("--quantiles", nargs="+", **values, metavar="Q", help="write these quantiles (default: 0.1 0.5 0.9)")
    add("--cdf", nargs="*", **values, metavar="Y", help="write P(outcome <= Y), by default at each distinct y")
    add("--survival", nargs="*", **values, metavar="Y", help="write P(outcome > Y); the default with --observed")


def _add_predict(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="MODEL", help="a file written with --save")
    question = parser.add_mutually_exclusive_group().add_argument
    question("--at", nargs="+", action="extend", metavar="X", help="numbers, 2026-01-31 or 24:15:00")
    question("--inverse", **_levels(), help="write the x at which each curve reaches these values, such as 3 or 50%%")
    question("--data", metavar="FILE", help="for an additive model or distributions, a table of the rows to predict")
    add("--derivative", action="store_true", help="write the slopes at --at, and not the values")
    add("--kind", choices=["linear", "step", "centred", "centered"], help="between grid points (default: linear)")
    add("--outside", choices=["clip", "extend", "nan", "raise"], help="beyond the grid (default: clip)")
    add(
        "--unseen",
        choices=["raise", "average"],
        help="for a label that an additive model has not seen (default: raise)",
    )
    _add_results(parser)
    _add_questions(parser.add_argument_group("for distributions"))
    _add_reading(parser)


def _add_table(parser: argparse.ArgumentParser) -> Any:
    parser.add_argument(
        "file", metavar="FILE", help="a text table, a workbook, Parquet or Feather; - for standard input"
    )
    return parser.add_argument_group("columns", "Give each by its name, or by its number from 1.")


def _add_columns(parser: argparse.ArgumentParser) -> Any:
    group = _add_table(parser)
    add = group.add_argument
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "COLUMN"}
    add("--x", metavar="COLUMN", help="numbers, dates or elapsed times; not with a --spec of [[terms]]")
    scale = group.add_mutually_exclusive_group().add_argument
    scale("--x-scale", choices=["linear", "log", "logit"], help="the scale of curvature, smoothing and interpolation")
    scale("--log-x", action="store_true", help="the same as --x-scale log, for doses; x = 0 is the control")
    add("--y", required=True, **several, help="one column for each curve")
    add("--curve", metavar="COLUMN", help="in a long table, the column that names each row's curve")
    add("--weights", **several, help="one column, or one for each of --y")
    add("--offset", metavar="COLUMN", help="with a --spec of [[terms]], a known part of the linear predictor")
    add("--subject", metavar="COLUMN", help="labels, such as an animal or a plate, whose rows may depend on each other")
    add(
        "--serial",
        nargs="?",
        const=True,
        metavar="COLUMN",
        help="the noise of each curve is correlated along x; with a --spec of [[terms]], along this column of time",
    )
    return group


def _add_shape(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("shape", "A flag without names applies to all curves.").add_argument
    curves: dict[str, Any] = {"nargs": "*", "action": "append", "metavar": "CURVE"}
    for shape, meaning in SHAPES.items():
        add(f"--{shape}", **curves, help=meaning)
    add("--ordered", **curves, help="lowest first (default: the order of --y, or the sorted --curve names)")
    add("--lower", type=_number, metavar="Y", help="no curve goes below this")
    add("--upper", type=_number, metavar="Y", help="no curve goes above this")
    add(
        "--loss",
        help="squared (default), absolute, quantile:TAU, expectile:TAU, huber:DELTA, binomial[:LINK], "
        "poisson[:LINK], gamma or negativebinomial[:THETA]",
    )
    add("--spline", action="store_true", help="fit smooth curves, with the knots and the smoothness chosen for you")
    add("--spec", metavar="FILE", help="a TOML file of any constraints, losses, penalty and spline, or terms")


def _levels() -> dict[str, Any]:
    return {"nargs": "+", "action": "extend", "type": _level, "metavar": "Y"}


def _confidence() -> dict[str, Any]:
    return {"nargs": "?", "const": 0.95, "type": _probability, "metavar": "LEVEL"}


def _add_output(group: Any) -> None:
    group.add_argument("--output", metavar="FILE", help="write .csv, .tsv or .xlsx (default: standard output)")


def _add_files(group: Any) -> None:
    group.add_argument("--plot", metavar="FILE", help="draw the fit, as .png, .svg or .pdf")
    group.add_argument("--save", metavar="FILE", help="save the fit as JSON, for predict")


def _add_limits(add: Callable[..., object]) -> None:
    add(
        "--tol",
        type=_positive,
        help="the certificate's tolerance, as a fraction of the range of y without its outliers",
    )
    add("--max-iter", type=_count, metavar="N", help="the most iterations of an iterative backend")
    _add_time_limit(add)


def _add_time_limit(add: Callable[..., object]) -> None:
    add("--time-limit", type=_positive, metavar="SECONDS", help="the most time for a whole solve")


def _add_verify(add: Callable[..., object]) -> None:
    add("--verify", action="store_true", help="also solve the reference QP, and fail if it disagrees")


def stated_limits(arguments: argparse.Namespace) -> dict[str, Any]:
    """The limits that were given, as keywords of ``solve`` and ``compare``."""
    return {key: value for key in ("tol", "max_iter", "time_limit") if (value := getattr(arguments, key, None))}


def first_given(arguments: argparse.Namespace, names: Iterable[str]) -> str | None:
    """The first of these flags that the user gave, as it is typed."""
    given = (name for name in names if getattr(arguments, name, None) not in (None, False))
    return next((f"--{name.replace('_', '-')}" for name in given), None)


def _add_results(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("results")
    _add_output(group)
    group.add_argument(
        "--smooth",
        nargs="?",
        const=DEFAULT_BANDWIDTH,
        type=_positive,
        metavar="BANDWIDTH",
        help="write the kernel-smoothed curves instead; the bandwidth is in the units of x",
    )
    group.add_argument(
        "--estimate",
        nargs="+",
        action="extend",
        metavar="EXPRESSION",
        help='write these instead, with their limits: "fast - slow", "slow.integral()", "curve().derivative().at(0.1)"',
    )
    group.add_argument("--interval", **_confidence(), help="add confidence limits for each x (default level: 0.95)")
    group.add_argument("--band", **_confidence(), help="add confidence limits that hold for all curves and x at once")
    group.add_argument("--sigma", type=_positive, help="for those, the known standard deviation of the noise")
    return group


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading", "Needed only where the file is ambiguous, or is not one plain table."
    ).add_argument
    add("--decimal", type=_decimal_mark, metavar="{point,comma}", help="the decimal mark")
    add("--date-format", metavar="FORMAT", help='read x as dates of this form, such as "%%d/%%m/%%Y"')
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--section", type=_count, metavar="N", help="the nth table of a file that has several, from 1")
    add("--transpose", action="store_true", help="the table has a row for each curve, and its names in a column")
    add("--fill-down", action="store_true", help="an x, a label or a name is written once, as in merged cells")


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise argparse.ArgumentTypeError(f"expected a number such as 0.5, not {text!r}")
    return value


def _positive(text: str) -> float:
    if not 0 < (value := _number(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"must be finite and above 0, not {text}")
    return value


def _level(text: str) -> Level:
    if not text.endswith("%"):
        return Level(_number(text), relative=False)
    if not 0 <= (percent := _number(text[:-1])) <= 100:
        raise argparse.ArgumentTypeError(f"a share of a curve's effect lies between 0% and 100%, and {text} does not")
    return Level(percent / 100, relative=True)


def _probability(text: str) -> float:
    if not 0 < (value := _number(text)) < 1:
        raise argparse.ArgumentTypeError(f"must lie between 0 and 1, as 0.95 does, not {text}")
    return value


def _count(text: str) -> int:
    if not (value := _positive(text)).is_integer():
        raise argparse.ArgumentTypeError(f"must be a whole number, not {text}")
    return int(value)


def _decimal_mark(text: str) -> str:
    mark = {"point": ".", "comma": ","}.get(text.lower(), text)
    if mark not in (".", ","):
        raise argparse.ArgumentTypeError(f"expected point or comma, not {text!r}")
    return mark
