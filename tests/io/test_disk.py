"""Faults of the disk, and files past a limit."""

import re
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io

import windfdi
from support import run, scenario
from windfdi import InputError
from windfdi.io.atomic import write_text
from windfdi.io.inputs import wind_file
from windfdi.io.readers import formats, matlab
from windfdi.io.tables.options import TableOptions, WindFileOptions
from windfdi.io.tables.table import Table
from windfdi.partials import Partial, clear_partials

posix = pytest.mark.skipif(sys.platform == "win32", reason="it uses POSIX limits and signals")


@pytest.fixture
def room():
    """Lets no file of this process grow past some bytes, as a full disk would."""
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    yield lambda size=before[0]: resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    resource.setrlimit(resource.RLIMIT_FSIZE, before)


@posix
@pytest.mark.parametrize(("duration", "name", "seed"), [(200, "signals.parquet", 1), (1, "report.html", 2)])
def test_a_full_disk_names_the_file_and_leaves_one_whole_run(tmp_path, room, duration, name, seed):
    run(scenario(duration=1), out=tmp_path, seed=1)
    room(1_000_000)
    with pytest.raises(OSError, match="cannot be written: File too large") as caught:
        run(scenario(duration=duration), out=tmp_path, seed=2)
    room()
    assert caught.value.filename == str(tmp_path / name)
    assert windfdi.load(tmp_path).info.seed == seed
    assert f'"seed": {seed},\n    "engine"' in (tmp_path / "score.json").read_text("utf-8")
    assert (tmp_path / "report.html").exists() == (seed == 1)
    assert list(tmp_path.glob(".*")) == []


def test_a_read_only_folder_names_the_file_and_not_its_hidden_twin(tmp_path, monkeypatch):
    def refuse(path, *args, **options):
        raise OSError(30, "Read-only file system", str(path))

    monkeypatch.setattr("pathlib.Path.open", refuse)
    with pytest.raises(OSError, match=r"cannot be written: Read-only file system: '.*[/\\]score\.json'"):
        write_text(tmp_path / "score.json", "")


@posix
def test_the_next_run_clears_what_a_killed_one_left_and_not_what_a_live_one_writes(tmp_path):
    code = "import sys, pathlib, windfdi.io.atomic as a; p = a.Partial(pathlib.Path(sys.argv[1])); print(); input()"
    command = [sys.executable, "-uc", code, str(tmp_path / "signals.parquet")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        clear_partials(tmp_path)
        (left,) = tmp_path.iterdir()
        writer.kill()
    live = Partial(tmp_path / "labelled.csv")
    (tmp_path / "mine.partial").touch()
    run(scenario(duration=1), out=tmp_path, report=False)
    assert [path.exists() for path in (left, live.path, tmp_path / "mine.partial")] == [False, True, True]
    live.remove()


@pytest.mark.parametrize(
    "text", ["time,wind\n" + "0.125,8.25\n" * 300_000, "0.125;8,25\r\n\r\n" * 300_000], ids=range(2)
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_rows_are_counted_without_reading_them(tmp_path, text, encoding):
    (tmp_path / "w.csv").write_bytes(text.encode(encoding))
    found = [formats.has_more_rows(tmp_path / "w.csv", TableOptions(), n) for n in (200_000, 299_999, 300_000, 500_000)]
    assert found == [True, True, False, False]


def test_limits_are_checked_before_a_file_is_loaded(tmp_path, monkeypatch):
    columns = {"time": np.arange(2000.0), "wind": np.full(2000, 8.0)}
    pq.write_table(pa.table(columns), tmp_path / "w.parquet")
    scipy.io.savemat(tmp_path / "w.mat", columns)
    scipy.io.savemat(tmp_path / "nested.mat", {"out": columns}, do_compression=True)
    monkeypatch.setattr(scipy.io, "loadmat", None)
    monkeypatch.setattr(wind_file, "MAX_ROWS", 1999)
    for name in ("w.parquet", "w.mat"):
        with pytest.raises(InputError, match="more than 1,999 rows"):
            wind_file.check_limits(tmp_path / name, WindFileOptions())
    monkeypatch.setattr(matlab, "MAX_UNPACKED_BYTES", 30_000)
    with pytest.raises(InputError, match="unpacks to"):
        Table(tmp_path / "nested.mat")
    (tmp_path / "wide.csv").write_text(("1.5," * 30_000 + "1\n") * 40)
    with pytest.raises(InputError, match=re.escape("has 30001 columns; the limit is 20000")):
        Table(tmp_path / "wide.csv")
