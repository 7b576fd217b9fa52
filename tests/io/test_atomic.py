import os
import stat

import pytest

from shapeqp._errors import DataError
from shapeqp._io.atomic import replacing

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


def test_the_file_changes_only_when_the_block_ends(tmp_path):
    path = tmp_path / "fit.csv"
    path.write_text("old")
    with replacing(path) as temporary:
        temporary.write_text("new")
        assert (temporary.suffix, path.read_text()) == (".csv", "old")
    assert path.read_text() == "new"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("failure", "seen"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), DataError)]
)
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, failure, seen):
    path = tmp_path / "fit.csv"
    path.write_text("old")
    with pytest.raises(seen), replacing(path) as temporary:
        temporary.write_text("half")
        raise failure
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("name", "cause"), [(".", "is a folder"), ("absent/fit.csv", "there is no folder")])
def test_an_impossible_path_names_its_cause(tmp_path, name, cause):
    with pytest.raises(DataError, match=cause), replacing(tmp_path / name):
        pass


@posix
def test_new_files_get_the_usual_permissions_and_old_ones_keep_theirs(tmp_path):
    usual, new, private = (tmp_path / name for name in ("usual", "new", "private"))
    usual.touch()
    private.touch(0o600)
    for path in (new, private):
        with replacing(path) as temporary:
            temporary.write_text("new")
    assert new.stat().st_mode == usual.stat().st_mode
    assert stat.S_IMODE(private.stat().st_mode) == 0o600


@posix
def test_a_link_keeps_pointing_at_its_file(tmp_path):
    link = tmp_path / "link"
    link.symlink_to(tmp_path / "target")
    with replacing(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink() and (tmp_path / "target").read_text() == "new"


@posix
def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        with replacing(pipe) as temporary:
            temporary.write_text("new")
        assert reader.read() == "new"
    assert pipe.is_fifo()


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid(), reason="only root can give a file away")
def test_root_leaves_a_file_with_its_owner(tmp_path):
    (path := tmp_path / "fit.csv").write_text("old")
    os.chown(path, 1234, 5678)
    with replacing(path) as temporary:
        temporary.write_text("new")
    assert (path.read_text(), path.stat().st_uid, path.stat().st_gid) == ("new", 1234, 5678)
