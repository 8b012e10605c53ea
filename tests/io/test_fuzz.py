"""The quick share of tests/fuzz.py."""

import fuzz


def test_damaged_files_read_or_get_one_clear_error(tmp_path, monkeypatch):
    monkeypatch.setattr(fuzz, "SLOW", 60)  # a test is not timed
    cases = fuzz.write_samples(tmp_path)
    read = [fuzz.attempt(tmp_path, cases, seed) for seed in range(15 * len(cases))]
    assert 0.1 < sum(read) / len(read) < 0.9  # the damage is neither always fatal nor always harmless
