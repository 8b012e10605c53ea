"""A whole run does not depend on which compiler built its plant, and says which did."""

import json

import numpy as np
import pytest

from support import run


@pytest.mark.openmodelica
@pytest.mark.parametrize("name", ["benchmark-1", "detailed"])
def test_the_flags_and_the_scores_are_the_same(name):
    ours, omcs = (
        run(name, compiler=each, detectors="likelihood", signals=False) for each in ("embedded", "openmodelica")
    )
    assert any(map(len, ours.spans["likelihood"].values()))
    np.testing.assert_equal(omcs.spans, ours.spans)
    assert omcs.score.to_dict()["detectors"] == ours.score.to_dict()["detectors"]


def test_a_run_names_its_compiler(compiler, tmp_path):
    result, word = (
        run("demo", compiler=compiler, out=tmp_path),
        {"openmodelica": "OpenModelica"}.get(compiler, compiler),
    )
    assert word in json.loads((tmp_path / "score.json").read_text("utf-8"))["run"]["fmu"]["tool"]
    assert f"built by {result.info.fmu.tool}" in " ".join(str(result).split())
    assert f"built by {result.info.fmu.tool}" in (tmp_path / "report.html").read_text("utf-8")
