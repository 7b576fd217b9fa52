"""Whatever is wrong with the cache of compiled kernels, the fit goes on."""

import importlib.util
import os
import subprocess
import sys

import pytest
from numba.core import caching, config

SOURCE = "from shapeqp._kernels.jit import kernel\n\n@kernel\ndef answer(x):\n    return x + {}\n"


@pytest.fixture
def afresh(tmp_path, monkeypatch):
    """A kernel as a new process finds it, with a cache of its own."""
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (path := tmp_path / "own_kernel.py").write_text(SOURCE.format(1))

    def load():
        spec = importlib.util.spec_from_file_location("own_kernel", path)
        monkeypatch.setitem(sys.modules, "own_kernel", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.answer

    return load


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda raw: b"",
        lambda raw: raw[: len(raw) // 2],
        lambda raw: bytes(len(raw)),
        lambda raw: raw[: len(raw) // 4] + bytes(100) + raw[len(raw) // 4 + 100 :],
    ],
    ids=["empty", "cut", "zeros", "a hole"],
)
def test_a_damaged_cache_is_written_again(suffix, damage, afresh, tmp_path):
    afresh()(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    for hits in 0, 1:
        assert (answer := afresh())(1) == 2
        assert len(answer.compiled.stats.cache_hits) == hits


def test_code_that_could_not_be_replaced_is_not_used(afresh, tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError("No space left on device")

    afresh()(1)
    (tmp_path / "own_kernel.py").write_text(SOURCE.format(100))
    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", full)
    assert [afresh()(1), afresh()(1)] == [101, 101]


def test_a_cache_on_a_full_disk_does_not_stop_a_fit(tmp_path):
    pytest.importorskip("resource")
    script = """
import resource, shapeqp as sq
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
assert sq.fit([2.0, 1, 3], [sq.Increasing()]).fitted.tolist() == [1.5, 1.5, 3]
"""
    settings = {"NUMBA_CACHE_DIR": str(tmp_path), "SHAPEQP_ALWAYS_COMPILE": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    subprocess.run([sys.executable, "-c", script], env=os.environ | settings, check=True)
