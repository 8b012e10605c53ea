"""Sweeps, statistics, tables and the page, from made-up runs."""

import csv
import io
import shutil
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from support import fault, scenario
from windfdi import InputError, campaign, load_scenario
from windfdi.campaign import estimates
from windfdi.campaign.figures import drawings
from windfdi.campaign.outcome import DetectorOutcome, FaultOutcome, OperatingPoint, Outcome
from windfdi.campaign.plan import make_plan
from windfdi.campaign.store import TABLE_NAMES, Store
from windfdi.campaign.summary import _Alarms
from windfdi.campaign.sweep import read_sweeps, vary
from windfdi.campaign.table_formats import fine_percent
from windfdi.campaign.trial import blame
from windfdi.detectors.udc import UpDownCounters
from windfdi.fmi.description.port_map import PortMap, port_map_files
from windfdi.report import journal
from windfdi.simulation import Settings

MARKUP = '=</script><b id="injected">[red]a|b_ & 5%'


@given(st.lists(st.integers(1, 3000), min_size=2, max_size=60))
def test_delays_against_scipy(samples):
    values = np.array(samples) / 100
    found = estimates.delays(Counter(values.tolist()))
    half = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    assert found["ci"] == pytest.approx([max(values.mean() - half, 0), values.mean() + half], abs=1e-6)
    quantiles = np.quantile(values, [0, 0.25, 0.5, 1], method="inverted_cdf").tolist()
    assert [found[key] for key in ("min", "p25", "median", "max")] == quantiles


@pytest.mark.parametrize(("count", "total"), [(0, 700), (3, 10), (699, 700), (1, 1)])
def test_shares_against_scipy(count, total):
    assert estimates.share(count, total)["ci"] == pytest.approx(stats.binomtest(count, total).proportion_ci(), abs=1e-7)


def test_false_alarm_intervals():
    assert estimates.events(Counter({0: 100}))["ci"] == pytest.approx([0, -np.log(0.025) / 100])
    assert estimates.events(Counter({1: 10}))["ci"] == pytest.approx(stats.chi2.ppf([0.025, 0.975], [20, 22]) / 20)
    assert estimates.events(Counter({0: 99, 100: 1}))["ci"][1] == pytest.approx(1 + stats.t.ppf(0.975, 99))


def test_scenarios_that_repeat_a_seeds_false_alarms_do_not_narrow_the_interval():
    once = [0] * 60 + [1] * 30 + [4] * 10
    alarms = _Alarms()
    for seed, count in list(enumerate(once)) * 7:
        alarms.add(seed, count)
    assert alarms.figures(100)["ci"] == pytest.approx(stats.t.interval(0.95, 99, np.mean(once), stats.sem(once)))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("k=3, 2.5,std,true", [3, 2.5, "std", True]),
        ("k=-1:1:5", [-1, -0.5, 0, 0.5, 1]),
        ("k=1:100:5:log", [1, 3.162, 10, 31.62, 100]),
        ("k=80%:120%:3", ["80%", "100%", "120%"]),
        ("k=1.00001:1.00003:3", [1.00001, 1.00002, 1.00003]),
        (r"k=E:\a.mat,lib.mo:Plant", [r"E:\a.mat", "lib.mo:Plant"]),
    ],
)
def test_reading_a_sweep(text, values):
    assert read_sweeps(text) == {"k": values}


@given(
    st.sampled_from(
        ["duration", "wind.mean", "wind", "fault.1.value", "shift", "sensors", "sensors.noise.beta", "a.b"]
    ),
    st.text("019.,:-e%lognaif ", max_size=9),
)
def test_any_sweep_applies_or_is_refused(key, text):
    base = scenario(fault("beta1_m1", "offset", 1))
    try:
        varied = [vary(base, {key: value}, lambda name: None) for value in read_sweeps(f"{key}={text}")[key][:3]]
    except InputError as error:
        refusal = str(error)
    else:
        refusal = "sweep" if all(len(one.faults) == 1 for one in varied) else ""
    assert "sweep" in refusal


def plan(scenarios, detectors="udc", sweep=(), runs=1, accommodate=False):
    settings = Settings(detectors=detectors, accommodate=accommodate, compiler="embedded")
    return make_plan(scenarios, settings, sweep, [], runs=runs, first_seed=0, vary_wind=False)


def test_sweeps_reach_their_place():
    sweep = {
        "fault.5.omega_g_m1.value": [0.8],
        "parameters.drivetrain.K_dt": ["90%"],
        "sensors.noise.beta": ["50%"],
        "sensors.wind_bias": ["200%"],
        "rotor.scale": [0.9],
        "shift": [100],
    }
    (case,) = plan("benchmark-1", sweep=sweep).cases
    assert [f["value"] for f in case.scenario["fault"] if f["id"] == "5"] == [1.1, 0.8]
    assert [f["start"] for f in case.scenario["fault"]] == [f.start for f in load_scenario("benchmark-2").faults]
    assert (case.scenario["parameters"], case.scenario["rotor"]["scale"]) == ({"drivetrain.K_dt": 2.43e9}, 0.9)
    assert case.scenario["sensors"]["noise"]["beta"] == pytest.approx(0.2**0.5 / 2)
    assert case.scenario["sensors"]["wind_bias"] == 3
    assert [case.name for case in plan(()).cases] == [f"benchmark-{n}" for n in range(1, 8)]
    assert type(plan("demo", UpDownCounters).detectors[0].load()()) is UpDownCounters


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sweep": "wind.turbulance=0,0.1"}, "on demo: wind.turbulance: unknown key. Did you mean 'turbulence'"),
        ({"sweep": "fault.8.value=1"}, "there is no fault '8'"),
        ({"sweep": "fault.3.value=1,9"}, r"fault.3.value=9 on demo: .* must be from 0 to 2"),
        ({"sweep": "parameters.drivetrain.Kdt=90%"}, "Did you mean 'drivetrain.K_dt'"),
        ({"sweep": "detector.ucd.cutoff=1"}, "no detector 'ucd'"),
        ({"sweep": "duration=1:2"}, "FIRST:LAST:COUNT"),
        ({"sweep": "duration=400,400.0"}, "twice"),
        ({"sweep": "duration"}, "KEY=A,B,C"),
        ({"sweep": "detector.udc.cutoff=4,5", "detectors": "udc", "accommodate": True}, "drives the accommodation"),
        ({"scenarios": ["demo", "demo"]}, "two scenarios are called 'demo'"),
        ({"detectors": []}, "at least one detector"),
        ({"detectors": UpDownCounters()}, "a new detector for each run"),
        ({"runs": 0}, "runs must be a whole number of 1 or more"),
        ({"runs": 10**9}, "1,000,000,000 runs, but the limit is 1,000,000"),
        ({"runs": 10**4, "sweep": "shift=0:1:1000"}, "10,000,000 runs, but the limit"),
        ({"sweep": {"shift": range(10**9)}}, "more values than the limit, 10000"),
        ({"sweep": "shift=0:1:1000000000"}, "a count from 2 to 10000"),
        ({"sweep": "detector.all.colour=1,2"}, "none of the detectors has the option 'colour'"),
        ({"components": "pich"}, "no component 'pich' to score. Did you mean 'pitch'"),
        ({"workers": 0}, "workers must be a whole number"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "cannot go with --scheduler"),
        ({"timeout": float("nan")}, "timeout"),
        ({"include": "absent.npz"}, "absent.npz: cannot be read"),
    ],
)
def test_bad_input(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        campaign.run(**{"scenarios": "demo", "out": tmp_path / "out", "compiler": "embedded", **changes})
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("share", "text"), [(0.99996, "100"), (0.9994, "99.9"), (1, "100"), (2.5e-5, "0.0025")])
def test_a_share_is_never_printed_with_an_exponent(share, text):
    assert fine_percent(share) == text


def test_blame():
    own, other = scenario(fault("beta1_m1", "stuck", 1), fault("converter", "slow", 0.5, id="2")).faults

    def blamed(**rises):
        return blame(own, [own, other], {flag: np.array([[rise, rise + 500]]) for flag, rise in rises.items()})

    assert blamed(beta1_m1=210, pitch1=205) == "pitch1"
    assert blamed(beta1_m1=210, pitch1=200, converter=201, beta1=202) == "beta1_m1"
    assert blamed(beta1_m1=210, beta1_m2=210) == "several"
    assert blamed(beta1_m1=401) is None


@pytest.fixture(scope="module")
def made_up(tmp_path_factory):
    """Two scenarios, three gains and four seeds. `steady` sees less than `eager`, which flags all the time."""
    scenarios = [scenario(fault("beta1_m1", "gain", 1.2, id=MARKUP), name=name) for name in ("a", MARKUP)]
    sweep = {f"fault.{MARKUP}.value": [0.5, 0.9, 0.99]}
    store = Store(tmp_path_factory.mktemp("made-up"), plan(scenarios, {"eager": "udc", MARKUP: "udc"}, sweep, runs=4))
    store.start()

    def detector(delay, alarms):
        found = {"detect_s": delay, "isolate_s": delay, "in_time": bool(delay and delay < 0.1), "limit_s": 0.1}
        rest = {"reached": True, "flagged_share": 0, "release_s": None, "blamed": delay and "beta1_m1"}
        faults = [FaultOutcome(**found, **rest, fault_false_alarms=alarms)]
        return DetectorOutcome(faults=faults, false_alarms=alarms, longest_false_alarm_s=alarms / 10, seconds=0.05)

    for case in range(6):
        for seed in range(4):
            delay = [0.02, 0.02, 0.04 * (seed + 1), 0.1, 1.0, None if seed else 3.0][case]
            run = Outcome(campaign=store.plan.id, case=case, seed=seed, samples=100_000, seconds=0.2)
            run.points = [OperatingPoint(wind=7.04, omega_g=100, P_g=1.02e6, beta=0.1)]
            run.detectors = {"eager": detector(0.01, 2 + seed % 2), MARKUP: detector(delay, 0)}
            store.save(run if (case, seed) != (5, 3) else run.model_copy(update={"error": MARKUP}))
    campaign.report(store.folder)
    return campaign.load(store.folder)


def test_the_summary(made_up):
    results = made_up.summary["results"]
    assert [(row["rank"], row["detector"]) for row in results[:2]] == [(1, MARKUP), (2, "eager")]
    assert results[1]["false_alarm_rate"]["mean"] == 2.5
    assert list(results[1]["requirements"].values()) == [True, True, False, False, None, None]
    large, middle, small = (row["faults"][0] for row in results[::2])
    assert [f["verdict"] for f in (large, middle, small)] == ["pass", "late", "missed"]
    assert [middle["detect_s"][key] for key in ("mean", "min", "max")] == [0.1, 0.04, 0.16]
    assert (small["runs"], small["detect_s"]["mean"], small["blamed"]) == (7, 1.4, {"beta1_m1": 5, "none": 2})
    assert [small["missed"][key] for key in ("share", "min", "max")] == pytest.approx([2 / 7, 0, 2 / 3])
    assert small["misses"] == [{"scenario": MARKUP, "wind": 7.0, "P_g": 1e6, "beta": 0, "count": 2}]
    assert [(s["value"], s["false_alarm_rate_met"]) for s in made_up.summary["smallest_detectable"]] == [
        (0.9, True),
        (0.99, False),
    ]
    assert (made_up.failed, made_up.timing["loop_us"], made_up.timing["detector_us"]["eager"]) == (1, 1.0, 0.5)
    assert f"seed 3: {MARKUP}" in " ".join(str(made_up).split())


def test_tables_keep_text_as_text(made_up):
    folder = made_up.folder / "tables"
    absent = {"pairs", "equal-false-alarms", "energy", "loads"}  # these runs have no shares of time, and no costs
    assert {path.stem for path in folder.iterdir()} == set(TABLE_NAMES) - absent
    for path in folder.glob("*.csv"):
        assert not any(cell.startswith("=") for row in csv.reader(io.StringIO(path.read_text("utf-8"))) for cell in row)
    row = list(csv.DictReader(io.StringIO((folder / "faults.csv").read_text("utf-8"))))[4]
    assert (row["Detector"], row["Mean delay, s"], row["Missed, %"]) == (f"'{MARKUP}", "1.4", "28.5714286")
    markdown = (folder / "comparison.md").read_text("utf-8")
    assert {line.replace(r"\|", "").count("|") for line in markdown.splitlines()} == {7}
    assert "| 0.01 (0.01 to 0.01) | 1.40 (1.00 to 3.00) |" in markdown
    assert r"{[}red]a$|$b\_ \& 5\%" in (folder / "leaderboard.tex").read_text("utf-8")


def test_data_frames_and_figures(made_up):
    rows = made_up.to_pandas()
    assert rows.equals(pd.read_parquet(made_up.folder / "runs.parquet"))
    assert made_up.to_pandas("faults")["Missed, %"][4] == pytest.approx(200 / 7)
    assert (list(made_up), "<b id" in made_up._repr_html_()) == (["eager", MARKUP], False)
    known = dict(drawings(made_up._store.plan, made_up.summary))
    assert {name.split()[0] for name in known} == {"delays", "misses", "confusion", "sweep"}
    (sweep,) = (draw(journal.new_figure) for name, draw in known.items() if name.startswith("sweep"))
    assert sweep.axes[0].containers[1][0].get_xydata() == pytest.approx(
        np.array([[0.5, 100], [0.9, 100], [0.99, 500 / 7]])
    )
    (misses,) = (draw(journal.new_figure) for name, draw in known.items() if name.startswith("misses"))
    assert misses.axes[0].collections[1].get_offsets()[:, 0].tolist() == [7.0]


@pytest.mark.browser
def test_in_a_browser(made_up):
    playwright = pytest.importorskip("playwright.sync_api").sync_playwright
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("there is no Chromium or Chrome on PATH")
    problems = []
    with playwright() as driver, driver.chromium.launch(executable_path=program) as browser:
        page = browser.new_page(offline=True)
        page.on("pageerror", problems.append)
        page.goto((made_up.folder / "report.html").as_uri())
        assert (page.locator(".js-plotly-plot").count(), page.locator("#injected").count()) == (4, 0)
        assert page.locator("#faults td.missed").count() == 0
        page.select_option("#point", index=2)
        assert (page.locator("#faults td.missed").count(), page.locator("#misses .point").count()) == (1, 1)
        assert MARKUP in page.inner_text("#leaderboard")
    assert problems == []


def test_a_port_map_travels_with_built_fmus(tmp_path, plant_fmu):
    pytest.importorskip("distributed")
    from windfdi.campaign import cluster

    source = tmp_path / "maps/own.toml"
    source.parent.mkdir()
    source.write_text('format = 1\nplant = "WindFDI.Plants.Benchmark"\n[parameters]\ndrivetrain.J_g = 4e2\n')
    files = cluster._Files(plan(scenario(ports=str(source))))
    files.setup(SimpleNamespace(local_directory=tmp_path))
    copy = files.root / files.places[str(source.resolve())]
    _, fmu = port_map_files(copy)
    assert (fmu.resolve().is_relative_to(files.root), fmu.read_bytes()) == (True, plant_fmu.read_bytes())
    assert PortMap(copy).parameters == {"drivetrain.J_g": 400}
