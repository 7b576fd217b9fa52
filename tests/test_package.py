"""The package as it is installed and imported."""

import ast
import filecmp
import os
import shutil
import subprocess
import sys

import pytest

import shapeqp as sq
from tests.support.cases import ROOT, shared_file
from tests.support.pages import code_blocks


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_importing_is_light_and_the_native_path_loads_no_general_solver():
    script = """
import sys, shapeqp as sq
heavy = {"cvxpy", "osqp", "clarabel", "pandas", "matplotlib", "sklearn", "scipy.sparse", "numba"}
print(sorted(heavy & set(sys.modules)))
sq.fit([[2, 1, float("nan")], [0, 1, 2]], [sq.Chain(), sq.Bounded(lower=0)]).binding
sq.fit([2, 1, 3, 2], [sq.Convex()])
sq.fit([[2, 1, 3, 2], [0, 1, 2, float("nan")]], [sq.Convex(), sq.Ordered()], loss=sq.Absolute())
print(sorted(heavy & set(sys.modules)))
"""
    assert python("-c", script) == "[]\n[]\n"


def test_only_the_exports_are_public():
    assert {name for name in vars(sq) if not name.startswith("_")} - {"paper", "testing", "estimators"} == set(
        sq.__all__
    )


def test_no_kernel_calls_into_another_file_whose_changes_its_cache_would_miss():
    for path in (ROOT / f"shapeqp/_kernels/{name}.py" for name in sq._kernels.__all__):
        imports = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
        own = {node.module for node in imports if node.module.startswith("shapeqp")}
        assert own <= {"shapeqp._kernels.jit", "shapeqp._kernels.types"}, path.name


def test_a_call_compiles_only_its_own_kernels_and_caches_them(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "SHAPEQP_ALWAYS_COMPILE": "1"}
    script = """
import shapeqp as sq
sq.fit([2, 1], [sq.Chain()])
print(len(sq._kernels.pava.write_runs.compiled.stats.cache_hits))
"""
    assert [python("-c", script, env=environment).strip() for _ in range(2)] == ["0", "1"]
    cached = {path.name.split("-")[0] for path in tmp_path.rglob("*.nbi")}
    assert cached == {"pava.write_runs", "proofs.no_descent_in_chain"}


def share_compiled_kernels(site):
    """Hand a copy what the checkout has compiled. numba takes it only for a source of the same time and size."""
    ours, theirs = ROOT / "shapeqp/_kernels", site / "shapeqp/_kernels"
    (theirs / "__pycache__").mkdir(exist_ok=True)
    for source in theirs.glob("*.py"):
        if (ours / source.name).exists() and filecmp.cmp(source, ours / source.name, shallow=False):
            shutil.copystat(ours / source.name, source)
            for suffix in "nbi", "nbc":
                for cached in ours.glob(f"__pycache__/{source.stem}.*.{suffix}"):
                    shutil.copy(cached, theirs / "__pycache__")


@pytest.fixture(scope="module", params=["wheel", "git URL"])
def installed(request, tmp_path_factory):
    """Runs Python on a copy outside the checkout."""
    folder, pip = tmp_path_factory.mktemp("installed"), ("-m", "pip", "--quiet")
    alone = "--no-deps", "--no-build-isolation", "--no-index"
    install = *pip, "install", *alone, "--no-compile", "--target", folder / "site"
    environment = os.environ | {"PYTHONPATH": str(folder / "site"), "MPLBACKEND": "agg"}
    environment.pop("NUMBA_CACHE_DIR", None)
    if request.param == "wheel":
        python(*pip, "wheel", *alone, "--wheel-dir", folder, ROOT)
        python(*install, next(folder.glob("*.whl")))
    elif (ROOT / ".git").exists():
        python(*install, f"git+{ROOT.as_uri()}")
    else:
        pytest.skip("this is not a git checkout")
    assert (folder / "site/shapeqp/py.typed").exists()
    share_compiled_kernels(folder / "site")
    return folder, lambda *arguments, **more: python(*arguments, cwd=folder, env=environment | more)


def test_an_installed_copy_runs_the_readmes_example(installed):
    folder, run = installed
    example = next(text for language, text in code_blocks(ROOT / "README.md") if language == "python")
    output = run("-c", f"{example}\nprint(sq.__file__)")
    assert "certificate  certified" in output and str(folder) in output


@pytest.mark.parametrize("installed", ["wheel"], indirect=True)
def test_an_installed_copy_compiles_although_it_has_nowhere_to_write_a_cache(installed, tmp_path):
    folder, run = installed
    shutil.copytree(folder / "site", tmp_path / "site", ignore=shutil.ignore_patterns("__pycache__"))
    (blocker := tmp_path / "site/shapeqp/_kernels/__pycache__").write_text("not even root can make this a folder")
    places = {"PYTHONPATH": str(tmp_path / "site"), "XDG_CACHE_HOME": str(blocker), "HOME": str(blocker)}
    script = """
import shapeqp as sq
print(sq.fit([2, 1], [sq.Chain()]).fitted, sq._kernels.pava.write_runs.compiled.stats.cache_path)
"""
    assert run("-c", script, SHAPEQP_ALWAYS_COMPILE="1", **places) == "[1.5 1.5] None\n"


@pytest.mark.parametrize("installed", ["git URL"], indirect=True)
def test_an_installed_command_fits_the_real_data(installed):
    folder, run = installed
    command = folder / "site/bin/shapeqp", "fit"
    wide = "--x", "strain", "--y", "slow", "fast", "--increasing", "--ordered"
    assert run(*command, shared_file("data/stress_strain.csv"), *wide).count("\n") == 1 + 2 * 1495
    long = "--x", "weeks", "--y", "strength", "--curve", "celsius", "--decreasing", "--ordered", 275, 250, 225, 180
    assert run(*command, shared_file("data/insulation.csv"), *long, "--plot", "fit.png").count("\n") == 1 + 4 * 8
    assert (folder / "fit.png").exists()
