"""Whole campaigns, in real processes. Each worker takes a second to start, so the tests share what they can."""

import contextlib
import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

import windfdi
from support import fault, scenario
from windfdi import InputError, SimulationError, campaign
from windfdi.campaign import store
from windfdi.campaign.outcome import DetectorOutcome, Outcome
from windfdi.campaign.plan import make_plan
from windfdi.cli import app
from windfdi.export.results import export_results
from windfdi.simulation import Settings

SCENARIO = """format = 1
name = "=short"
duration = 10
initial = "trim"
wind = { file = "wind.csv" }
fault = [
  { id = "1", target = "beta1_m1", kind = "offset", value = 6.0, start = 2, end = 4 },
  { id = "2", target = "converter", kind = "torque_offset", value = 100.0, start = 6, end = 8 },
]
"""
DETECTOR = """import os
from pathlib import Path
from neighbour import gap

class Gap:
    def __init__(self, model):
        self.limit = float(Path(model).read_text()) * float(Path(__file__).with_name("factor.txt").read_text())
        print("what a detector prints must not disturb the worker")
        assert "WINDFDI_WORKER" not in os.environ or os.environ["OPENBLAS_NUM_THREADS"] == "1"

    def step(self, y, u):
        return ["beta1"] if gap(y) > self.limit else []
"""
FILES = {
    "short.toml": SCENARIO,
    "wind.csv": "time,wind\n" + "".join(f"{t},{16 + t % 2}\n" for t in range(12)),
    "own.py": DETECTOR,
    "neighbour.py": "def gap(y):\n    return abs(y.beta1_m1 - y.beta1_m2)\n",
    "ours.toml": 'format = 1\n[[sensor]]\nname = "wind_m"\n',
    "limit.txt": "1",
    "factor.txt": "1.5",
}
SAME = ("runs.parquet", "summary.json", "tables/faults.csv", "tables/leaderboard.md")


def arguments(folder, **changes):
    """A campaign with a data file, a user's detector, its neighbour, its model, and both kinds of sweep."""
    for name, text in FILES.items():
        if not (folder / name).exists():
            (folder / name).write_text(text)
    return {
        "scenarios": folder / "short.toml",
        "detectors": ["udc", f"{folder / 'own.py'}:Gap(model={str(folder / 'limit.txt')!r})"],
        "sweep": {"fault.2.value": [1, 100], "detector.udc.cutoff": [4, "200%"]},
        "turbine": folder / "ours.toml",
        "include": [folder / "factor.txt"],
        "out": folder / "out",
        "runs": 3,
        "compiler": "embedded",
        "report": False,
    } | changes


def contents(folder):
    return [(folder / name).read_bytes() for name in SAME]


def rows(folder):
    return pq.read_table(folder / "runs.parquet").to_pylist()


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    return campaign.run(**arguments(folder, workers=1))


def test_a_row_is_what_a_single_run_gives(done):
    home = done.folder.parent
    found = rows(done.folder)
    assert len(found) == 2 * 3 * 3 * 2
    detectors = {"udc(cutoff=200%)": "udc(cutoff=12.0)", "Gap": arguments(home)["detectors"][1]}
    single = windfdi.run(home / "short.toml", detectors=detectors, seed=2, compiler="embedded")
    compared = [r for r in found if (r["seed"], r["sweep.fault.2.value"]) == (2, 100) and r["detector"] in detectors]
    assert len(compared) == 4
    for row in compared:
        score = single.score[row["detector"]]
        expected = score.fault(row["fault"])
        assert (row["detect_s"], row["isolate_s"]) == (expected.detect_s, expected.isolate_s)
        assert (row["false_alarms"], row["status"]) == (score.false_alarms, "complete")
        assert row["fault_false_alarms"] == (score.false_alarms if row["fault"] == "1" else 0)
        during = slice(201, 401) if row["fault"] == "1" else slice(601, 801)
        assert [row["wind"], row["P_g"]] == pytest.approx([single[s][during].mean() for s in ("wind", "P_g")], 1e-5)
    assert single.score["Gap"].false_alarms > 0
    assert {(s["detector"], s["value"]) for s in done.summary["smallest_detectable"]} == {
        ("udc(cutoff=4)", 100),
        ("udc(cutoff=200%)", 100),
        ("Gap", None),
    }
    assert set(done.timing["detector_us"]) == set(done.summary["detectors"])


def test_a_full_disk_loses_nothing_and_two_workers_give_the_same(done, tmp_path, monkeypatch):
    write, saved = store.write_text, []

    def fill_up(path, text):
        if len(saved) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, text)
        saved.append(path)

    with monkeypatch.context() as patch:
        patch.setattr(store, "write_text", fill_up)
        with pytest.raises(SimulationError, match=r"No space left on device\. 2 of 4 runs are saved"):
            campaign.run(**arguments(tmp_path, workers=1, runs=2))
    assert campaign.load(tmp_path / "out").summary["runs"] == {"planned": 4, "complete": 2, "failed": 0, "pending": 2}
    kept = saved[1].stat().st_mtime_ns
    saved[2].write_text(saved[2].read_text()[:100])
    steps = []
    campaign.run(**arguments(tmp_path, workers=2, progress=lambda *step: steps.append(step)))  # with one more seed
    assert steps == [(n, 6) for n in range(1, 7)]
    assert saved[1].stat().st_mtime_ns == kept
    assert contents(tmp_path / "out") == contents(done.folder)


@pytest.mark.parametrize(
    ("changes", "edit", "message"),
    [
        ({"runs": 2}, None, "holds this campaign with 3 runs"),
        ({"vary_wind": True}, None, "a different campaign, with another --vary-wind"),
        ({"first_seed": 1}, None, "another first seed"),
        ({"sweep": {}}, None, "other sweeps"),
        ({}, "neighbour.py", "a different campaign"),
        ({}, "ours.toml", "a different campaign"),
        ({"calibrate": True}, None, "another --calibrate"),
        ({}, "wind.csv", "a different campaign"),
        ({}, "limit.txt", "a different campaign"),
        ({}, "factor.txt", "a different campaign"),
    ],
)
def test_another_campaign_is_refused(done, tmp_path, changes, edit, message):
    shutil.copytree(done.folder, tmp_path / "out")
    if edit:
        (tmp_path / edit).write_text(FILES[edit] + "\n")
    with pytest.raises(InputError, match=message):
        campaign.run(**arguments(tmp_path, **changes))
    assert contents(tmp_path / "out") == contents(done.folder)


def test_detectors_are_added_without_running_the_others_again(done, tmp_path):
    whole = arguments(tmp_path, workers=1)
    campaign.run(**whole | {"detectors": ["udc"], "include": []})
    before = json.loads((tmp_path / "out/runs/case0-seed0.json").read_text())["detectors"]
    (tmp_path / "bad.py").write_text("class Bad:\n    def step(self, y, u):\n        raise ValueError\n")
    assert campaign.run(**whole | {"detectors": ["udc", f"{tmp_path / 'bad.py'}:Bad"]}).failed == 6
    campaign.run(**whole)
    after = json.loads((tmp_path / "out/runs/case0-seed0.json").read_text())["detectors"]
    assert {name: after[name] for name in before} == before  # with their timings
    assert contents(tmp_path / "out") == contents(done.folder)
    with pytest.raises(InputError, match=r"it has Gap\. To add a detector, name those that it has too"):
        campaign.run(**whole | {"detectors": ["udc", "eb"]})


@pytest.mark.parametrize(
    "naming",
    [
        "    def __init__(self, model='limit.txt'): pass",
        "    def __init__(self, *, models=[Path(__file__).with_name('limit.txt')]): pass",
        "    MODEL = 'limit.txt'",
    ],
)
def test_a_file_that_a_class_names_by_default_is_part_of_the_campaign(tmp_path, monkeypatch, naming):
    monkeypatch.chdir(tmp_path)
    Path("own.py").write_text(f"from pathlib import Path\nclass Own:\n{naming}\n    def step(self, y, u): pass\n")

    def planned(text):
        Path("limit.txt").write_text(text)
        settings = Settings(detectors="own.py:Own")
        return store.Store(Path("out"), make_plan(scenario(), settings, (), [], runs=1, first_seed=0, vary_wind=False))

    (first := planned("1")).start()
    found = DetectorOutcome(faults=[], false_alarms=0, longest_false_alarm_s=0, seconds=0)
    first.save(Outcome(campaign=first.plan.id, case=0, seed=0, detectors={"Own": found}))
    planned("1").check()
    with pytest.raises(InputError, match=r"another content of .*limit\.txt"):
        planned("2").check()


def test_a_folder_of_something_else_is_refused(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match=r"holds report\.html, but no campaign"):
        campaign.run(scenario(), out=tmp_path, compiler="embedded")
    for text, message in [("[", "is damaged"), ('{"format": 1}', "is damaged"), ('{"format": 9}', "has format 9")]:
        (tmp_path / "campaign.json").write_text(text)
        with pytest.raises(InputError, match=message):
            campaign.load(tmp_path)


def test_report_and_export_of_a_saved_campaign(done, tmp_path):
    folder = shutil.copytree(done.folder, tmp_path / "copy")
    (folder / "summary.json").unlink()
    result = CliRunner().invoke(app, ["report", str(folder)])
    assert (result.exit_code, "6 of 6 runs are complete" in result.output) == (0, True)
    assert contents(folder) == contents(done.folder)
    assert "Leaderboard" in campaign.report(folder).read_text("utf-8")

    paths = export_results(folder, "parquet", seeds=[1])
    assert [path.name for path in paths] == ["short-case0-seed1.parquet", "short-case1-seed1.parquet"]
    single = windfdi.run(done.folder.parent / "short.toml", seed=1, compiler="embedded")
    assert pq.read_table(paths[1])["tau_g_m"].to_pylist() == single["tau_g_m"].tolist()
    assert "fault.wind_m" in pq.read_schema(paths[1]).names
    assert ",'=short,1,fault.2.value=100" in (folder / "labelled/index-parquet.csv").read_text()
    with pytest.raises(InputError, match="has the seeds 0 to 2, but not 3"):
        export_results(folder, seeds=[3])


def test_bad_input_that_only_the_plant_knows_leaves_no_folder(tmp_path):
    with pytest.raises(InputError, match="must be from 0 to 1, not 2"):
        campaign.run(scenario(), sweep="parameters.drivetrain.eta_dt=0.9,2", out=tmp_path / "out", workers=1)
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="it uses POSIX signals")
def test_a_crash_a_hang_and_an_exception_fail_their_own_runs(tmp_path):
    (tmp_path / "bad.py").write_text(
        "import ctypes, time\n"
        "class Bad:\n"
        "    def step(self, y, u):\n"
        "        if y.wind_m > 92: raise ValueError('too windy')\n"
        "        if y.wind_m > 62: time.sleep(1000)\n"
        "        if y.wind_m > 32: ctypes.string_at(0)\n"
    )
    result = campaign.run(
        scenario(fault("beta1_m1", "stuck", 50)),
        detectors=["udc", f"{tmp_path / 'bad.py'}:Bad"],
        sweep={"sensors.wind_bias": [30, 60, 90, 0]},
        runs=1,
        workers=1,
        timeout=2,
        out=tmp_path / "out",
        compiler="embedded",
    )
    crash, hang, exception = (run["error"] for run in result.summary["failures"])
    assert ("bad.py" in crash, "SIGSEGV" in crash, "no progress for 2 s" in hang) == (True, True, True)
    assert "bad.py:4: ValueError: too windy" in exception
    udc = [(r["status"], r["in_time"], r["false_alarms"]) for r in rows(result.folder) if r["detector"] == "udc"]
    assert udc[:3] == [("failed", None, None)] * 3
    assert udc[3][:2] == ("complete", True)
    assert [(row["faults"][0]["verdict"], row["faults"][0]["missed"]) for row in result.summary["results"][:6]] == [
        (None, None)
    ] * 6
    assert result.failed == 3


def test_a_worker_that_leaks_is_replaced_and_accommodation_passes_through(tmp_path):
    (tmp_path / "leak.py").write_text(
        "import os, sys, pathlib\n"
        "class Leak:\n"
        "    flags, first = [], True\n"
        "    def step(self, y, u):\n"
        "        if self.first:\n"
        "            self.first = False\n"
        "            sys.leaked = [*getattr(sys, 'leaked', []), b'x' * 150_000_000]\n"
        "            with open(__file__ + '.log', 'a') as log: print(os.getpid(), file=log)\n"
    )
    stopping = scenario(
        fault("pitch2", "pressure_drop", 1, start=1, end=20), fault("beta1_m1", "stuck", 5, 25, 28, "2"), duration=30
    )
    (tmp_path / "stop.py").write_text("class Stop:\n    def step(self, y, u):\n        return ['pitch2']\n")
    detectors = [f"{tmp_path / 'stop.py'}:Stop", f"{tmp_path / 'leak.py'}:Leak"]
    options = {"runs": 3, "workers": 1, "vary_wind": True, "first_seed": 5, "report": False}
    result = campaign.run(stopping, detectors=detectors, accommodate=True, out=tmp_path / "out", **options)
    first, second, third = (tmp_path / "leak.py.log").read_text().split()
    assert first == second
    assert third != second or sys.platform == "win32"
    late = [row for row in rows(result.folder) if (row["detector"], row["fault"]) == ("Stop", "2")]
    assert [(r["wind_seed"], r["reached"], r["shutdowns"]) for r in late] == [(seed, False, 1) for seed in (5, 6, 7)]
    assert len({row["wind"] for row in late}) == 3
    figures = result["Stop"]["faults"][1]
    assert (figures["not_reached"], figures["missed"], figures["verdict"]) == (3, None, None)


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.skipif(sys.platform == "win32", reason="it uses POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_the_command_is_stopped_and_leaves_no_worker(tmp_path, stop):
    (tmp_path / "s.toml").write_text("format = 1\nduration = 1\nwind = { mean = 10 }\n")
    (tmp_path / "slow.py").write_text(
        "import fcntl, glob, time\n"
        "class Slow:\n"
        "    def step(self, y, u):\n"
        "        if glob.glob('out/runs/*.json'):\n"
        "            held = open('lock', 'w'); fcntl.flock(held, fcntl.LOCK_EX); open('waiting', 'w').close()\n"
        "            time.sleep(1000)\n"
    )
    command = [sys.executable, "-m", "windfdi", "campaign", "s.toml", "--detector=slow.py:Slow", "--workers=1"]
    with subprocess.Popen(
        [*command, "--out=out"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
    ) as process:
        try:
            wait_for(lambda: (tmp_path / "waiting").exists() or process.poll() is not None)
        finally:
            process.send_signal(getattr(signal, stop))
        message = process.communicate()[1]
    if stop == "SIGINT":
        assert (process.returncode, "of 100 runs are saved in out. The same command" in message) == (130, True)
    runs = campaign.load(tmp_path / "out").summary["runs"]
    assert (runs["complete"] > 0, runs["failed"]) == (True, 0)

    import fcntl

    def worker_is_gone():
        with (tmp_path / "lock").open() as lock, contextlib.suppress(BlockingIOError):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True

    wait_for(worker_is_gone)


def test_dask_gives_the_same_without_a_shared_disk(done, tmp_path):
    distributed = pytest.importorskip("distributed")
    client, cluster = tmp_path / "client", tmp_path / "cluster"
    client.mkdir()
    cluster.mkdir()
    address_file = cluster / "scheduler.json"
    common = [
        "--host=127.0.0.1",
        "--no-dashboard",
        "--dashboard-address=127.0.0.1:0",
        f"--scheduler-file={address_file}",
    ]

    with contextlib.ExitStack() as stack:

        def start(role, *options):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *common, *options]
            process = stack.enter_context(subprocess.Popen(command, cwd=cluster, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)

        start("scheduler", "--port=0")
        for number in (1, 2):
            start("worker", "--nthreads=1", "--no-nanny", f"--local-directory={cluster / str(number)}")
        wait_for(lambda: address_file.exists() and address_file.read_text().endswith("}"))
        address = json.loads(address_file.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as connection:
            connection.wait_for_workers(2, timeout=300)

        copies = []

        def hide_the_files(finished, total):
            if not finished:
                copies.extend(cluster.rglob("*.fmu"))
                for name in FILES:
                    (client / name).unlink()

        campaign.run(**arguments(client, scheduler=address, progress=hide_the_files))
        assert {Path(os.path.relpath(copy, cluster)).parts[0] for copy in copies} == {"1", "2"}
        assert list(cluster.rglob("*.fmu")) == []
    assert contents(client / "out") == contents(done.folder)
