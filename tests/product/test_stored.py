"""Files as a release wrote them. They are never written again: a later format adds a folder of its own."""

import json

import windfdi
from support import ROOT


def holds(now, stored):
    """A later release may add keys, at any depth."""
    if isinstance(stored, dict):
        return all(key in now and holds(now[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(now) == len(stored) and all(map(holds, now, stored))
    return now == stored


def test_a_result_of_format_1_opens_whole(tmp_path):
    folder = ROOT / "tests/stored/result-format-1"
    result, stored = windfdi.load(folder), json.loads((folder / "score.json").read_text("utf-8"))
    now = result.score.to_dict()
    for key in ("scenario", "seed", "fmu", "versions", "accommodation"):
        assert holds(now["run"][key], stored["run"][key])
    assert holds(now["detectors"], stored["detectors"])
    assert (len(result["time"]), result["beta1_m1"][11:21].tolist()) == (31, [0] * 10)
    assert result.report(tmp_path / "report.html").stat().st_size > 1e6
