"""What worked in each release still works: its saved fits load, and its public names and arguments are all there.

``released/`` has a folder for each: 0.1.0 is commit 78abd77, and 0.2.0 is 0d2661f. ``python -m tests.test_release``
prints the names of the installed version, as in ``names.json`` there.
"""

import contextlib
import functools
import importlib
import inspect
import io
import json
import re
from pathlib import Path

import numpy as np
import pytest

import shapeqp as sq
from shapeqp._cli import main

RELEASED = Path(__file__).parent / "released"
VERSIONS = sorted(folder.name for folder in RELEASED.iterdir())
PROTOCOLS = {"__bool__", "__call__", "__contains__", "__getitem__", "__iter__", "__len__", "_repr_html_"}
POSITIONAL = "POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL"
BUILT_BY_US = sq.Fit, sq.AdditiveFit, sq.DistributionFit, sq.Band, sq.Estimate, sq.Grid, sq.Task


def expected(version):
    return json.loads((RELEASED / version / "expected.json").read_text())


@pytest.fixture(params=["as saved", "saved again"])
def load(request, tmp_path):
    def load(version, name):
        fit = sq.load(RELEASED / version / f"{name}.json")
        if request.param == "saved again":
            fit.save(tmp_path / "again.json")
            fit = sq.load(tmp_path / "again.json")
        return fit, expected(version)[name]

    return load


@pytest.mark.parametrize("name", expected("0.1.0"))
def test_saved_fits_of_format_1_load(name, load):
    fit, want = load("0.1.0", name)
    np.testing.assert_allclose([fit[curve].predict(want["at"]) for curve in fit], want["predict"], 1e-12, 1e-15)
    assert fit.objective == pytest.approx(want["objective"], rel=1e-12)
    assert len(fit.to_frame(observations=True)) == want["observations"]
    assert len(fit.binding) == want["binding"]
    assert fit.certificate.ok


@pytest.mark.parametrize("name", expected("0.2.0"))
def test_saved_fits_of_format_2_load(name, load):
    fit, want = load("0.2.0", name)
    predicted = fit.predict(want["at"])
    predicted = np.squeeze(list(predicted.values()) if isinstance(predicted, dict) else predicted)
    np.testing.assert_allclose(predicted, want["predict"], 1e-12, 1e-15)
    assert fit.objective == pytest.approx(want["objective"], rel=1e-12)
    assert fit.certificate.ok
    if want["interval"]:
        limits = fit.interval(want["at"])
        assert ((limits.lower <= predicted) & (predicted <= limits.upper) & (limits.lower < limits.upper)).all()


TABLE = """x,grade,slow,fast
1,low,0.3,0.9
2,high,1.6,1.4
3,middle,1.2,2.8
4,low,1.1,2.5
6,high,2.9,3.9
8,middle,2.4,3.3
9,low,2.6,4.1
"""


@pytest.mark.parametrize(
    ("spec", "flags", "objective"),
    [
        ("0.1.0/curves.toml", "--x x --y slow fast", 1.049376973),
        ("0.2.0/curves.toml", "--x x --y slow fast", 2.175399954),
        ("0.2.0/terms.toml", "--y fast", 0.0112),
    ],
)
def test_spec_files_state_the_problems_that_they_did(spec, flags, objective, tmp_path):
    (table := tmp_path / "table.csv").write_text(TABLE)
    saved = tmp_path / "fit.json"
    assert main(["fit", str(table), *flags.split(), "--spec", str(RELEASED / spec), "--save", str(saved)]) == 0
    assert sq.load(saved).objective == pytest.approx(objective, rel=1e-7)


def raised(call, *arguments, **keywords):
    with pytest.raises(sq.ShapeQPError) as caught:
        call(*arguments, **keywords)
    return caught.value


def instances():
    """One of each kind of object that users hold, under a label that does not depend on its class's name."""
    from shapeqp import estimators, paper, testing

    given = {}

    class Own(sq.Constraint):
        def rows(self, grid):
            given["grid"] = grid
            return sq.Increasing()

    class Unconstrained(sq.Backend):
        name = "unconstrained"

        def solve(self, task):
            given["task"] = task
            return task.y

    sq.fit([1.0, 2.0], [Own()], backend=Unconstrained())
    y = [[1.0, 4, 2, 6], [2.0, 2, 5, 3]]
    problem = sq.Problem(sq.Data(y), [sq.Chain()])
    fit, comparison = problem.solve("dykstra"), problem.compare(["partition"])
    values = [sq.Increasing(), sq.Decreasing(), sq.Convex(), sq.Concave(), sq.Ordered(), sq.Chain(), sq.Unimodal()]
    values += [sq.Bounded(lower=0), sq.Slope(lower=0), sq.Through(x=0, y=0), sq.PartialOrder(edges=[(0, 1)])]
    values += [sq.Linear({0: [1]}, 0), sq.Quantile(0.5), sq.Expectile(0.5), sq.Huber(1), sq.Roughness(1)]
    return {
        **given,
        **{f"{type(value).__name__}()": value for value in values},
        "data": problem.data,
        "problem": problem,
        "fit": fit,
        "curve": fit[0],
        "smooth fit": fit.smooth(),
        "smooth curve": fit.smooth()[0],
        "certificate": fit.certificate,
        "binding": fit.binding[0],
        "step": fit.history[0],
        "comparison": comparison,
        "comparison row": comparison["partition"],
        "qp": problem.to_qp(),
        "explanation": problem.explain(),
        "characterisation": paper.characterisation(*fit.values, *y),
        "counterexample": testing.check_backend(Unconstrained()),
        "regressor": estimators.ShapeRegressor([sq.Increasing()]).fit([[0], [1]], [0, 1]),
        "unknown curve": raised(fit.__getitem__, "other"),
        "infeasible": raised(sq.fit, y, [sq.Bounded(lower=1), sq.Bounded(upper=0)]),
        "not converged": raised(problem.solve, Unconstrained()),
    }


def instances_since_0_2():
    from shapeqp import estimators

    rng = np.random.default_rng(0)
    frame = dict(zip("abcdey", rng.random((6, 60)), strict=True)) | {"g": ["p", "q"] * 30, "site": list("uvw") * 20}
    terms = [sq.Term("a", [sq.Straight()]), sq.Term("b", by="g"), sq.Term("site"), sq.Term(("c", "d"))]
    model = sq.Additive(frame, y="y", terms=terms)
    additive = model.solve()
    problem = sq.Problem(sq.Data(frame["y"], x=frame["e"]), [sq.Increasing()], basis=sq.Spline())
    spline = problem.solve()
    band, table = spline.interval(), frame["e"][:, None]
    values = [sq.Constant(), sq.Straight(), sq.Equal(), sq.SShaped(), sq.Binomial(), sq.Poisson(), sq.Spline()]
    return {
        **{f"{type(value).__name__}()": value for value in (*values, terms[0])},
        "spline fit": spline,
        "spline curve": spline[0],
        "compact fit": spline.compact(),
        "band": band,
        "curve band": band[0],
        "significance": problem.test([sq.Constant()], draws=19),
        "additive model": model,
        "additive fit": additive,
        "limits": additive.interval(),
        "term curve": additive["a"],
        "term curves": additive["b"],
        "term labels": additive["site"],
        "term surface": additive["c", "d"],
        "additive regressor": estimators.AdditiveRegressor().fit(table, frame["y"]),
        "additive classifier": estimators.AdditiveClassifier().fit(table, frame["y"] > 0.5),
    }


def instances_since_0_3():
    rng = np.random.default_rng(0)
    frame = {"x": np.arange(30.0), "site": list("uvw") * 10, "y": np.arange(30) + rng.normal(size=30)}
    model = sq.Distribution.from_frame(frame, y="y", x="site", order=list("uvw"))
    distribution, curve = model.solve(), sq.curve()
    additive = sq.Additive(frame, y="y", terms=[sq.Term("x"), sq.Term("site", random=True)]).solve()
    fit = sq.fit(frame["y"], [sq.Increasing()], basis=sq.Spline())
    values = [sq.Gamma(), sq.NegativeBinomial(), sq.Periodic(), sq.TotalVariation(1)]
    return {
        **{f"{type(value).__name__}()": value for value in values},
        "expression": curve,
        "comparison of expressions": curve >= 0,
        "estimate": fit.estimate(curve),
        "summary": additive.summary(),
        "compact additive fit": additive.compact(),
        "term random": additive["site"],
        "distribution model": model,
        "distribution fit": distribution,
        "distribution limits": distribution.interval("u", 10),
    }


def is_ours(item):
    return str(getattr(item, "__module__", "")).startswith("shapeqp")


def arguments_of(item):
    """[name, kind, default] of each argument, or None for what is no function or class of ours."""
    if not (inspect.isroutine(item) or inspect.isclass(item)) or not is_ours(item):
        return None
    try:
        parameters = inspect.signature(item).parameters.values()
    except ValueError:  # a class with a built-in constructor
        return None
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters]


def attribute(item, name):
    """None for a property that this instance refuses, as a term that is not straight does its ``slope``."""
    with contextlib.suppress(sq.ShapeQPError):
        return getattr(item, name)


def members(label, item):
    """Its public bases and attributes, without what it has from other packages."""
    kind = item if inspect.isclass(item) else type(item)
    bases = [base for base in kind.__mro__[:-1] if base.__module__ == "builtins" or base.__name__ in sq.__all__]
    found = {
        f"{label} is a {base.__name__}": None for base in bases if f"{base.__name__}()" != label and base is not item
    }
    foreign = {name for base in kind.__mro__ if not is_ours(base) for name in vars(base)}
    for name in set(dir(item)) - foreign if item is not kind else ():
        if name in PROTOCOLS:
            found[f"{label}.{name}"] = None
        elif not re.match(r"_|set_\w+_request", name):  # scikit-learn adds the latter
            found[f"{label}.{name}"] = arguments_of(attribute(item, name))
    return found


def help_of(*command):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        assert main([*command, "--help"]) == 0
    return re.sub(r"\x1b\[[\d;]*m", "", text.getvalue())


@functools.cache
def surface():
    """Maps everything public to its arguments, or to None."""
    found = {f"backend {name}": None for name in sq.available_backends()}
    for path in "shapeqp", "shapeqp.paper", "shapeqp.testing", "shapeqp.estimators":
        module = importlib.import_module(path)
        for name in module.__all__:
            item = getattr(module, name)
            found[f"{path}.{name}"] = None if item in BUILT_BY_US else arguments_of(item)
            found |= members(f"{path}.{name}", item) if inspect.isclass(item) else {}
    bases = {f"{kind.__name__}()": kind() for kind in (sq.Backend, sq.Constraint, sq.Loss, sq.Squared, sq.Absolute)}
    for label, item in (instances() | instances_since_0_2() | instances_since_0_3() | bases).items():
        found |= members(label, item)
    for command in [], ["fit"], ["compare"], ["test"], ["predict"], ["distribution"]:
        for flag, choices in re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)(?: \{(.*?)\})?", help_of(*command)):
            found |= {
                " ".join(["shapeqp", *command, flag, choice]).strip(): None for choice in ["", *choices.split(",")]
            }
    return found


def accepts(new, old):
    """Whether every call with the ``old`` arguments means the same with the ``new`` ones."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        new_place, new_kind, new_default = now.pop(name, (None, None, None))
        widened = new_kind == "POSITIONAL_OR_KEYWORD" and not kind.startswith("VAR")
        moved = kind in POSITIONAL and new_place != place
        if moved or not (new_kind == kind or widened) or default not in (None, new_default):
            return False
    return all(default is not None or kind.startswith("VAR") for _, kind, default in now.values())


@pytest.mark.parametrize("version", VERSIONS)
def test_the_public_surface_is_a_compatible_superset(version):
    old, new = json.loads((RELEASED / version / "names.json").read_text()), surface()
    assert sorted(old.keys() - new.keys()) == []
    changed = [
        name for name in old if old[name] is not None and (new[name] is None or not accepts(new[name], old[name]))
    ]
    assert {name: new[name] for name in changed} == {}


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(arguments)}" for name, arguments in sorted(surface().items()))
    print("{", ",\n".join(lines), "}", sep="\n")
