"""Results in a notebook and in a paper."""

import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from support import ROOT, fault, run, scenario
from windfdi import InputError, Turbine
from windfdi.campaign.by_value import packed, unpacked
from windfdi.cli import app

MARKUP = "<b>$\\x{$\x1b"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    faults = fault("beta1_m1", "offset", 8, id=MARKUP), fault("drivetrain", "efficiency", 0.9, 4.5, 5, id="2")
    return run(scenario(*faults), detectors={MARKUP: "smo", "udc": "udc"}, out=tmp_path_factory.mktemp("run"))


def test_a_result_is_a_mapping_of_its_signals(result):
    assert ("time" in result, "nothing" in result, 0 in result) == (True, False, False)
    assert list(dict(result)) == list(result.columns)
    assert list(dict(result.score)) == [MARKUP, "udc"]
    bare = run(scenario(), signals=False)
    assert (bool(bare), "time" in bare, dict(bare)) == (True, False, {})


def test_data_frames(result):
    frame = result.to_pandas()
    pd.testing.assert_frame_equal(frame, pd.read_parquet(result.folder / "signals.parquet"))
    assert result.to_pandas("P_g").attrs["units"] == {"time": "s", "P_g": "W"}
    scores = result.score.to_pandas().set_index(["detector", "id"])
    assert scores.loc[("udc", MARKUP), "detect_s"] == result.score["udc"].faults[0].detect_s
    assert np.isnan(result.score[MARKUP].to_pandas()["detect_s"]).all()


def test_users_text_stays_text(result):
    assert ("&lt;b&gt;" in result._repr_html_(), "<b>$" in result._repr_html_()) == (True, False)
    assert "\x1b" not in str(result)


def test_a_plot_shows_the_samples_that_were_asked_for(result):
    signal, residual, flags = result.plot("beta1_m1", "udc.residual.beta1", detectors="udc", start=1, end=3).axes
    assert (signal.get_title("left"), signal.get_xlim()) == ("beta1_m1, deg", (1, 3))
    drawn = signal.collections[0].get_paths()[0].vertices[:, 1]
    assert set(drawn) == set(result["beta1_m1"][100:301])
    assert residual.lines[0].get_ydata()[0] == result.info.detectors["udc"].thresholds["beta1"]
    assert "beta1_m1" in [label.get_text() for label in flags.get_yticklabels()]
    for arguments, message in [({"detectors": "ucd"}, "Did you mean 'udc'"), ({"start": 7}, "shows nothing")]:
        with pytest.raises(InputError, match=message):
            result.plot(**arguments)


def test_figures_are_one_column_wide(tmp_path):
    run(scenario(fault("converter", "torque_offset", 500)), detectors={MARKUP: "smo"}, out=tmp_path, report=False)
    done = CliRunner().invoke(app, ["report", str(tmp_path), "--figures", "--component", "converter"])
    assert (done.exit_code, "Only converter are scored" in done.output) == (0, True)
    names = sorted(path.stem for path in (tmp_path / "figures").glob("*.svg"))
    assert names == ["flags--b-x", "residuals--b-x--1", "residuals--b-x--2", "signals"]
    for name in names:
        assert ElementTree.parse(tmp_path / f"figures/{name}.svg").getroot().get("width") == "252pt"
        pdf = (tmp_path / f"figures/{name}.pdf").read_bytes()
        assert (bool(re.search(rb"/MediaBox \[ 0 0 252 ", pdf)), b"/Type3" in pdf) == (True, False)


def test_a_plain_run_loads_no_library_of_the_notebook(tmp_path):
    code = "import sys, windfdi; windfdi.run('demo', detectors='udc', out=sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code, tmp_path], check=True, stdout=subprocess.PIPE, text=True)
    assert {"pandas", "matplotlib"}.isdisjoint(loaded.stdout.split())


CELL = """
import windfdi
LIMIT = {limit}
def gap(y):
    return abs(y.omega_g_m1 - y.omega_g_m2)
class Gap(windfdi.CompiledDetector):
    flags = ("omega_g",)
    scale: float = 2.0
    def __init__(self, turbine):
        super().__init__()
    def update(self, y, u, flags):
        flags.omega_g = self.scale * gap(y) > LIMIT
"""


def test_a_class_from_a_cell_counts_by_what_it_does():
    def from_cell(name, text):
        exec(compile(text, name, "exec"), space := {"__name__": "__main__"})
        return packed(space["Gap"], "detector")

    text, first = from_cell("<cell 1>", CELL.format(limit=5))
    assert from_cell("<cell 9>", "\n# moved\n" + CELL.format(limit=5))[1] == first
    assert from_cell("<cell 1>", CELL.format(limit=6))[1] != first
    assert from_cell("<cell 1>", CELL.format(limit=5).replace("abs", "float"))[1] != first
    assert from_cell("<cell 1>", CELL.format(limit=5).replace("2.0", "3.0"))[1] != first
    detector, y = unpacked(text)(Turbine()), Turbine().row(*[0.0] * 13)
    assert [detector.step(y._replace(omega_g_m1=gap), [0] * 4) for gap in (2, 3)] == [[], ["omega_g"]]
    with pytest.raises(InputError, match="cannot be sent to the workers"):
        from_cell("<cell 1>", CELL.format(limit="__import__('threading').Lock()"))


def test_the_example_notebook(tmp_path):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    notebook = nbformat.read(ROOT / "examples/notebook.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=900, resources={"metadata": {"path": str(tmp_path)}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in data for data in shown) == 3
    assert any("2 of 2 runs are complete" in data.get("text/html", "") for data in shown)
    assert (tmp_path / "results/notebook/figures/trade-off.pdf").exists()
