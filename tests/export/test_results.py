"""Signals with fault labels, read back by other libraries."""

import csv
import json
import re

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.io import loadmat
from typer.testing import CliRunner

from support import fault, run, scenario
from windfdi import InputError
from windfdi.cli import app
from windfdi.export import results
from windfdi.export.results import export_results

FORMULA = '=Ü("a",\n1)'


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    faults = fault("beta1_m1", "dropout", id=FORMULA), fault("converter", "torque_offset", 100, 3, 5, id="b")
    detectors = dict.fromkeys(["@" + "long " * 15, "udc"], "udc")
    return run(scenario(*faults), detectors=detectors, out=tmp_path_factory.mktemp("run"), report=False)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(results, "_ROWS", 150)


NUMBERS = [0] * 201 + [1] * 200 + [2] * 100 + [0] * 100


def test_parquet(saved):
    table = pq.read_table(*export_results(saved.folder, "parquet"))
    for name in saved.columns:
        np.testing.assert_array_equal(table[name], saved[name])
    assert table["fault_number"].to_pylist() == NUMBERS
    assert table["fault.beta1_m1"].to_pylist() == np.isnan(saved["beta1_m1"]).tolist()
    assert (
        table["fault_id"].to_pylist()
        == [""] * 201 + [FORMULA] * 100 + [f"{FORMULA}+b"] * 100 + ["b"] * 100 + [""] * 100
    )
    assert table.schema.field("P_g").metadata == {b"unit": b"W"}
    assert json.loads(table.schema.metadata[b"windfdi.export"])["run"]["seed"] == 0


def test_csv(saved):
    result = CliRunner().invoke(app, ["export", "results", str(saved.folder)])
    assert result.output == f"Wrote {saved.folder / 'labelled.csv'}\n"
    with (saved.folder / "labelled.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    for name in ("time", "beta1_m1", "P_g", "udc.flag.converter"):
        np.testing.assert_array_equal([float(row[name]) for row in rows], saved[name])
    assert [int(row["fault_number"]) for row in rows] == NUMBERS
    assert (rows[201]["fault_id"], rows[500]["fault_id"]) == (f"'{FORMULA}", "b")
    assert not any(name.startswith("@") for name in rows[0])


def test_mat(saved, tmp_path):
    data = loadmat(*export_results(saved.folder, out=tmp_path / "new/run.mat"), simplify_cells=True)
    names = [name for name in data if not name.startswith("__")]
    assert len(names) == len(saved.columns) + 18
    assert all(re.fullmatch(r"[A-Za-z]\w{0,62}", name, re.ASCII) for name in names)
    np.testing.assert_array_equal(data["beta1_m1"], saved["beta1_m1"])
    np.testing.assert_array_equal(data["udc_flag_converter"], saved["udc.flag.converter"])
    assert (data["fault_number"].tolist(), data["fault_converter"].sum()) == (NUMBERS, 200)
    assert [(f["id"], f["start_s"]) for f in data["faults"]] == [(FORMULA, 2), ("b", 3)]


@pytest.mark.parametrize("format", ["csv", "mat", "parquet"])
def test_a_run_without_faults(tmp_path, format):
    run(scenario(duration=1), detectors=[], out=tmp_path, report=False)
    (path,) = export_results(tmp_path, format)
    read = {"csv": lambda p: np.genfromtxt(p, delimiter=",", names=True), "mat": loadmat, "parquet": pq.read_table}
    assert np.ravel(read[format](path)["fault_number"]).tolist() == [0] * 101


def test_bad_input(saved, tmp_path):
    for arguments, message in [
        ((saved.folder, "xlsx"), "unknown format 'xlsx'"),
        ((saved.folder, "csv", tmp_path / "a.mat"), r"ends in \.csv"),
        ((saved.folder, None, saved.folder / "signals.parquet"), "is the run itself"),
        ((saved.folder, None, saved.folder / "score.json/a.csv"), "cannot be written"),
        ((tmp_path,), "no such file"),
    ]:
        with pytest.raises(InputError, match=message):
            export_results(*arguments)
    assert list(tmp_path.iterdir()) == []
