"""What `save` replaces, what it keeps, and what it refuses."""

import errno
import gzip
import io
import os
import stat
import sys
import tempfile
from pathlib import Path

import pytest

import firstevent as fe

X, y = fe.datasets.load_mgus2()
SMALL = fe.CensoringModel().fit([1, 2, 3], [1, 0, 1])
LARGE = fe.CompetingRiskForest(5).fit(X, y)

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX files")
root = pytest.mark.skipif(getattr(os, "geteuid", lambda: 1)() != 0, reason="changes owners")


@pytest.fixture
def path(tmp_path):
    SMALL.save(tmp_path / "模型.model")
    return tmp_path / "模型.model"


@posix
def test_a_failed_save_leaves_the_old_file_whole(path):
    import resource

    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"too large.*模型\.model"):
            LARGE.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@posix
def test_a_files_mode_and_links_stay(path):
    path.chmod(0o640)
    link, dangling = path.with_name("link"), path.with_name("dangling")
    link.symlink_to(path.name)
    dangling.symlink_to("new")
    for name in link, dangling:
        LARGE.save(name)
        assert name.is_symlink()
        assert isinstance(fe.load(name.resolve()), fe.CompetingRiskForest)
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


@root
@pytest.mark.parametrize("user", [0, 4321])
def test_a_file_keeps_its_owner(user):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "m")
        SMALL.save(path)
        os.chown(path, 1234, 1235)
        path.chmod(0o666)
        path.parent.chmod(0o777)
        os.seteuid(user)
        try:
            LARGE.save(path)
        finally:
            os.seteuid(0)
        assert (path.stat().st_uid, path.stat().st_gid) == (1234, 1235)
        assert isinstance(fe.load(path), fe.CompetingRiskForest)
        assert os.listdir(folder) == ["m"]


def test_a_read_only_file_is_refused(path):
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        LARGE.save(path)
    assert isinstance(fe.load(path), fe.CensoringModel)


@posix
def test_a_pipe_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="device, pipe or socket"):
        SMALL.save(tmp_path / "pipe")
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize(
    ("name", "code"), [("new/", errno.EISDIR), (".", errno.EISDIR), ("new/m", errno.ENOENT)]
)
def test_a_folder_is_no_file(tmp_path, name, code):
    with pytest.raises(OSError, match=os.strerror(code)):
        SMALL.save(f"{tmp_path}/{name}")
    assert list(tmp_path.iterdir()) == []


def test_open_files(path):
    buffer = io.BytesIO()
    SMALL.save(buffer)
    assert buffer.getvalue() == path.read_bytes()
    with gzip.open(path, "wb") as file:
        LARGE.save(file)
    with gzip.open(path) as file:
        assert (fe.load(file).predict(X) == LARGE.predict(X)).all()
    for use in SMALL.save, fe.load:
        with pytest.raises(TypeError, match="a file opened with"):
            use(io.StringIO())
