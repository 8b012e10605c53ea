"""The result files of HAWC2, Bladed and FAST 7, and MAT 7.3, laid out as those programs write them."""

import re

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from windfdi import InputError, detect
from windfdi.io.inputs.rotor_file import read_rotor
from windfdi.io.inputs.wind_file import read_wind
from windfdi.io.readers import source
from windfdi.io.readers.formats import data_hash
from windfdi.io.tables.options import RotorFileOptions, WindFileOptions
from windfdi.io.tables.table import Table, read_columns

ROWS = 50
RAMP = np.linspace(1, 1.02, ROWS)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(source, "CHUNK_ROWS", 16)


def chosen(result):
    return {choice.quantity: choice.column[8:-1] for choice in result.info.inputs}


def hawc2(folder, form):
    channels = [
        ("Time", "s", "Time", 900 + 0.01 * np.arange(1, ROWS + 1)),
        ("bea2 angle", "deg", "pitch1 angle", 5 * RAMP),
        ("bea2 angle_speed", "deg/s", "pitch1 angle speed", -RAMP),
        (" Omega", "rad/s", "Rotor speed", 1.5 * RAMP),
        ("WSP gl. coo.,Vx", "m/s", "Free wind speed Vx, gl. coo, of gl. pos    0.00,   0.00, -90.00", RAMP),
        ("WSP gl. coo.,Vy", "m/s", "Free wind speed Vy, gl. coo, of gl. pos    0.00,   0.00, -90.00", 8 * RAMP),
        ("DLL inp  1:  2", "-", "DLL : 1 inpvec :  2  pitch angle reference of blade 1 [rad]", 0.1 * RAMP),
    ]
    values = np.array([channel[3] for channel in channels])
    scales = np.abs(values).max(axis=1) / 32000
    rule = "_" * 120
    lines = [rule, "  Version ID : HAWC2MB", "", "", rule, "  Result file : ./res/old name.dat", rule]
    lines += [
        "   Scans    Channels    Time [sec]      Format",
        f"{ROWS:11}{len(channels):7}{ROWS / 100:15.3f}   {form}",
    ]
    lines += ["", "  Channel   Variable Description", ""]
    lines += [f"{i:6}      {name:31}{unit:11}{text}" for i, (name, unit, text, _) in enumerate(channels, 1)]
    lines += [rule, "Scale factors:", *(f"  {scale:.5E}" for scale in scales)] if form == "BINARY" else [rule]
    (folder / "run.sel").write_bytes("\r\n".join(lines).encode())
    if form == "BINARY":
        (values / scales[:, None]).round().astype("<i2").tofile(folder / "run.dat")
    else:
        np.savetxt(folder / "run.dat", values.T, "%12.5E")
    return folder / "run.sel"


@pytest.mark.parametrize("form", ["ASCII", "BINARY"])
def test_hawc2(tmp_path, form):
    sel = hawc2(tmp_path, form)
    result = detect(sel.with_suffix(".dat"), detectors="udc")
    assert list(chosen(result)) == ["beta1_m1", "omega_r_m1", "wind_m", "beta_ref1"]
    assert "Gaps" not in str(result)  # the stored times are coarser than their step
    for name, size in {"beta1_m1": 5, "omega_r_m1": 1.5, "wind_m": 8, "beta_ref1": np.degrees(0.1)}.items():
        assert result[name] == pytest.approx(size * RAMP, rel=1e-4)
    assert read_columns(sel, ["Time", "Omega"])["Time"][0] == pytest.approx(900.01, abs=0.011)
    assert read_wind(sel, WindFileOptions(), 0.4).speed[0] == pytest.approx(8, rel=1e-4)

    before, dat = data_hash(sel), sel.with_suffix(".dat")
    dat.write_bytes(dat.read_bytes()[: 91 * 6])
    assert data_hash(sel) != before
    with pytest.raises(InputError, match=r"run\.dat: is cut short"):
        read_columns(sel, ["Omega"])
    dat.unlink()
    with pytest.raises(InputError, match=r"run\.dat with their values is not beside it"):
        Table(sel)


def bladed(folder, access):
    groups = {
        "04": [("Demanded generator speed", "A/T", 150), ("Measured generator speed", "A/T", 160)],
        "05": [("Rotor speed", "A/T", 1.7), ("Generator speed", "A/T", 161), ("Generator torque", "FL", 3e4)],
        "07": [("Rotor speed", "A/T", 1.7), ("Hub wind speed magnitude", "L/T", 8), ("POW2", "P", 1)],
        "08": [("Blade 1 pitch angle", "A", 0.1), ("Blade 1 demanded pitch angle", "A", 0.2)],
    }
    for number, variables in groups.items():
        names = "\n          ".join(f"'{name}'" if " " in name else name for name, _, _ in variables)
        (folder / f"run.%{number}").write_text(
            f"FILE\trun.${number}\nACCESS\t{access}\nFORMAT\tR*4\nNDIMENS\t2\nDIMENS\t{len(variables)}\t{ROWS}\n"
            f"VARIAB\t{names}\nVARUNIT\t{' '.join(unit for _, unit, _ in variables)}\nAXISLAB\t'Time'\nAXIUNIT\tT\n"
            "AXIMETH\t2\nMIN \t0.0000000E+000\nSTEP\t9.9999998E-003\nNVARS\t0\nULOADS  1 2\n\t3 4\n"
        )
        values = np.outer(RAMP, [size for _, _, size in variables])
        np.savetxt(folder / f"run.${number}", values) if access == "S" else values.astype("<f4").tofile(
            folder / f"run.${number}"
        )
    (folder / "run.%41").write_text("NDIMENS\t3\nDIMENS\t8 4 50\nAXIUNIT\tL\n")
    (folder / "run.$PJ").write_text("<BladedProject>")
    return folder / "run.$PJ"


@pytest.mark.parametrize(("access", "suffix"), [("S", ".%05"), ("D", ".$PJ"), ("D", ".$08")])
def test_bladed(tmp_path, access, suffix):
    path = bladed(tmp_path, access).with_suffix(suffix)
    result = detect(path, detectors="udc")
    sizes = {"omega_g_m1": 160, "omega_r_m1": 1.7, "tau_g_m": 3e4, "wind_m": 8, "beta_ref1": np.degrees(0.2)}
    for name, size in sizes.items():
        assert result[name] == pytest.approx(size * RAMP, rel=1e-6)
    assert "This log is from Bladed, but the detectors are designed for the benchmark's" in " ".join(result.info.notes)
    assert read_columns(path, ["Time"])["Time"][-1] == pytest.approx(0.49, abs=1e-12)
    (tmp_path / "run.$05").write_bytes(b"")
    with pytest.raises(InputError, match=r"run\.\$05: is cut short"):
        detect(path, detectors="udc")


@given(
    st.sampled_from(["run.sel", "run.%05"]), st.integers(0, 1400), st.integers(0, 9), st.text("019 '\n.-E", max_size=4)
)
def test_a_damaged_header_reads_or_gets_one_clear_error(tmp_path_factory, name, position, removed, inserted):
    folder = tmp_path_factory.getbasetemp()
    hawc2(folder, "BINARY"), bladed(folder, "D")
    text = (folder / name).read_text()
    position %= len(text)
    (folder / name).write_text(text[:position] + inserted + text[position + removed :])
    try:
        table = Table(folder / name)
        outcome = len(table.read(range(len(table.labels)))[0]) > 0
    except InputError as error:
        outcome = "run." in str(error)
    assert outcome


def test_fast_7_needs_no_map(tmp_path):
    text = "\nThese predictions were generated by FAST (v7.02) on 24-Jan-2014 at 12:40:05.\n\n 5.0 MW\n\n"
    text += "Time\tWindVxi\tWindVyi\t-GenTq\tPtchPMzc1\tLSSTipVxa\tHSShftV\n"
    text += "(sec)\t(m/sec)\t(m/sec)\t(kN·m)\t(deg)\t(rpm)\t(rpm)\n"
    text += "".join(
        f"{k / 100:8.3f}\t 1.2E+01\t-2.8E+00\t-4.3E+01\t 2.0E+00\t 1.21E+01\t 1.1737E+03\n" for k in range(9)
    )
    (tmp_path / "run.out").write_bytes(text.encode("latin-1"))
    result = detect(tmp_path / "run.out", detectors="udc", channels={"turbine": "nrel5mw"})
    first = [result[name][0] for name in ("wind_m", "tau_g_m", "beta1_m1", "omega_g_m1")]
    assert first == pytest.approx([12, 43e3, 2, 122.91], rel=1e-4)
    assert "Not recorded: beta2, beta3, P_g, beta_ref1" in " ".join(result.info.notes)


def save_7_3(path, variables):
    def store(group, name, value):
        if isinstance(value, dict):
            item = group.create_group(name)
            for key, part in value.items():
                store(item, key, part)
        elif isinstance(value, str):
            item = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2"))
        elif isinstance(value, tuple):
            cells = group.file.require_group("#refs#")
            references = [[store(cells, str(len(cells)), part).ref] for part in value]
            item = group.create_dataset(name, data=references, dtype=h5py.ref_dtype)
        else:
            item = group.create_dataset(name, data=np.atleast_2d(value).T.astype(float), compression="gzip")
        item.attrs["MATLAB_class"] = np.bytes_({dict: "struct", str: "char", tuple: "cell"}.get(type(value), "double"))
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
        file["elsewhere"] = h5py.ExternalLink("other.mat", "/")
    with path.open("rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def test_mat_7_3_gives_what_version_5_gives(tmp_path):
    matrix = np.outer(RAMP, [1, 2, 3])
    variables = {"tout": np.arange(ROWS), "wind": 8 * RAMP[:, None], "out": {"a": matrix, "b": matrix.T, "name": "x"}}
    scipy.io.savemat(tmp_path / "old.mat", variables)
    old, new = read_columns(tmp_path / "old.mat"), read_columns(save_7_3(tmp_path / "new.mat", variables))
    np.testing.assert_equal(new, old)
    assert (len(new), new["out.b.3"][-1]) == (8, pytest.approx(3.06))
    assert read_wind(tmp_path / "new.mat", WindFileOptions(), 2).speed[0] == 8
    assert list(read_columns(save_7_3(tmp_path / "new.mat", {"c": (RAMP, "text", RAMP)}))) == ["c.1", "c.3"]
    (tmp_path / "new.mat").write_bytes((tmp_path / "new.mat").read_bytes()[:2000])
    with pytest.raises(InputError, match=re.escape("new.mat: is damaged")):
        Table(tmp_path / "new.mat")


@pytest.mark.parametrize("save", [scipy.io.savemat, save_7_3])
def test_fasttools_rotor_table_in_a_saved_workspace(tmp_path, save):
    tsr, pitch = np.array([2.0, 7.5, 12]), np.array([0.0, 10])
    cq = np.array([[0.01, 0.06, 0.02], [0.03, 0.02, 0]])
    save(tmp_path / "r.mat", {"pitch": 0, "Rotor_Lamda": tsr, "Rotor_Pitch": pitch, "Rotor_cP": cq * tsr, "Cq": 0.06})
    for found, expected in zip(read_rotor(tmp_path / "r.mat", RotorFileOptions()), (tsr, pitch, cq.T), strict=True):
        np.testing.assert_allclose(found, expected)
