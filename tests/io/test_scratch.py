"""Temporary folders and child processes: nothing is left for good, and nothing that is in use is removed."""

import contextlib
import os
import subprocess
import sys
import time

import psutil
import pytest

from windfdi.io.atomic import write_text
from windfdi.io.child import Child, Ended
from windfdi.io.scratch import Scratch, clear_scratch
from windfdi.partials import Partial

posix = pytest.mark.skipif(sys.platform == "win32", reason="it uses POSIX's locks, links and signals")
HOLDER = "from windfdi.io.scratch import Scratch; s = Scratch(); (s.path / 'data').touch(); print(); input()"
SERVER = """
import os, subprocess, tempfile, time
def serve(parent):
    for job in parent.jobs():
        print("heard", job["do"])
        if job["do"] == "hang":
            parent.say(pids=[os.getpid(), subprocess.Popen(["sleep", "100"]).pid], file=tempfile.mkstemp()[1])
            time.sleep(100)
        if job["do"] == "die":
            if os.fork() == 0:  # which keeps the line open
                time.sleep(100)
            os._exit(3)
        parent.say(done=True)
"""


@contextlib.contextmanager
def then_killed(place, code=HOLDER):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", code], env=os.environ | {"TMPDIR": str(place)}, **pipes) as process:
        yield process.stdout.readline()
        process.kill()


def gone(pids):
    deadline = time.monotonic() + 30
    for pid in pids:
        with contextlib.suppress(psutil.NoSuchProcess):
            while psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline
                time.sleep(0.01)
    return True


def test_the_next_start_removes_a_killed_process_s_folder_and_not_a_live_one_s(tmp_path):
    with then_killed(tmp_path):
        Scratch(tmp_path).remove()
        assert len(list(tmp_path.rglob("data"))) == 1
    assert len(list(tmp_path.rglob("data"))) == 1
    command = [sys.executable, "-m", "windfdi", "report", "--help"]
    subprocess.run(command, env=os.environ | {"TMPDIR": str(tmp_path)}, capture_output=True, check=True)
    assert list(tmp_path.iterdir()) == []


@posix
def test_what_is_not_ours_stays(tmp_path, monkeypatch):
    with then_killed(tmp_path):
        pass
    (tmp_path / "precious").mkdir()
    (tmp_path / "windfdi-results").mkdir()
    (tmp_path / "windfdi-scratch.00000000").mkdir()
    (tmp_path / ".other.0123abcd.partial").touch()
    (tmp_path / ".windfdi-scratch.11111111.partial").symlink_to(tmp_path / ".other.0123abcd.partial")
    os.mkfifo(tmp_path / ".windfdi-scratch.22222222.partial")
    before = set(tmp_path.iterdir())
    with monkeypatch.context() as patch:
        patch.setattr(os, "geteuid", lambda: os.getuid() + 1)
        clear_scratch(tmp_path)
    assert set(tmp_path.iterdir()) == before
    (tmp_path / "precious/keep").touch()
    (tmp_path / ".windfdi-scratch.33333333.partial").touch()
    (tmp_path / "windfdi-scratch.33333333").symlink_to(tmp_path / "precious")
    clear_scratch(tmp_path)
    assert len(before - set(tmp_path.iterdir())) == 2
    assert (list(tmp_path.rglob("data")), (tmp_path / "precious/keep").exists()) == ([], True)


@posix
def test_many_folders_hold_one_open_file_and_leave_nothing(tmp_path):
    before = psutil.Process().num_fds()
    folders = [Scratch(tmp_path) for _ in range(50)]
    assert psutil.Process().num_fds() <= before + 1
    folders.pop().remove()
    assert all(each.path.is_dir() for each in folders)
    folders.clear()
    assert list(tmp_path.iterdir()) == []


@posix
def test_writing_a_file_clears_the_partial_files_of_the_dead_beside_it(tmp_path):
    (tmp_path / ".model.fmu.0123abcd.partial").touch()
    live = Partial(tmp_path / "live.fmu")
    write_text(tmp_path / "new.txt", "")
    assert set(tmp_path.iterdir()) == {live.path, tmp_path / "new.txt"}
    live.remove()


@pytest.fixture
def server(tmp_path, monkeypatch):
    (tmp_path / "serving.py").write_text(SERVER)
    monkeypatch.syspath_prepend(tmp_path)
    return "serving"


@posix
def test_a_child_answers_hangs_and_dies(server):
    with contextlib.closing(Child(server)) as child:
        child.send({"do": "nothing"})
        assert child.receive(60) == {"done": True}
        child.send({"do": "hang"})
        message = child.receive(60)
        with pytest.raises(TimeoutError):
            child.receive(0.05)
        assert child.printed() == "heard hang\n"
    assert (gone(message["pids"]), os.access(message["file"], os.F_OK)) == (True, False)
    with contextlib.closing(Child(server)) as child:
        child.send({"do": "die"})
        with pytest.raises(Ended, match="exit status 3"):
            child.receive(60)


@posix
def test_a_child_and_its_own_end_with_a_killed_parent(server, tmp_path):
    code = f"""import sys; sys.path.append({str(tmp_path)!r}); from windfdi.io.child import Child
child = Child({server!r}); child.send({{"do": "hang"}}); print(*child.receive(60)["pids"]); input()"""
    with then_killed(tmp_path, code) as pids:
        pass
    assert gone(map(int, pids.split()))
    clear_scratch(tmp_path)
    assert list(tmp_path.glob("*windfdi*")) == []
