"""Port maps and archives, good and bad."""

import math
import tomllib
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import run, scenario
from windfdi import InputError
from windfdi.fmi import open_fmu, port_map_files
from windfdi.fmi.description import archive
from windfdi.fmi.description.archive import open_archive
from windfdi.io.units import declared_factor

PARTS = '[[part]]\nname = "a"\nfmu = "toy1.fmu"\n[[part]]\nname = "b"\nfmu = "toy1.fmu"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "names no FMU"),
        ('plant = "absent.fmu"', r"map.toml:2: plant: .*absent.fmu: cannot be read"),
        ('plant = "WindFDI.Plants.Bench"', "Did you mean 'WindFDI.Plants.Benchmark'"),
        ('solver = "euler"', "solver: must be 'auto', 'co-simulation', 'rk4' or 'cvode'"),
        ("substeps = 0", "substeps: must be greater than or equal to 1"),
        ('TOY solver = "rk4"', "offers co-simulation only"),
        ('TOY [ports]\nomega_gen = "GenSpeed"', "map.toml:4: ports.omega_gen: unknown port. Did you mean 'omega_g'"),
        ('TOY [ports]\nomega_g = "GenSped"', "no variable 'GenSped'. Did you mean 'GenSpeed'"),
        (
            'TOY [ports]\nomega_g = { name = "GenSpeed", units = "rpm" }',
            "omega_g.units: unknown key. Did you mean 'unit'",
        ),
        ('TOY [ports]\nomega_g = { name = "GenSpeed", unit = "kW" }', "'kW' cannot be converted into rad/s"),
        ('TOY [ports]\nomega_g = { name = "GenSpeed", scale = 0 }', "scale: must not be 0"),
        ('TOY [ports]\nomega_g = ["GenSpeed", "RotSpeed"]', "must name one variable"),
        ("TOY [ports]\nleak1 = false", "Only wind_mean, beta_ref2, beta_ref3 can be false"),
        ('TOY [ports]\nwind = "GenSpeed"', "is not an input or a tunable parameter"),
        ('TOY [ports]\nwind = "WindSpeed"\nwind_mean = "WindSpeed"', "already driven by ports.wind"),
        ('TOY [constants]\nAirDensity = "1.2"', "must be a number, not '1.2'"),
        ("TOY [constants]\nAirDensity = nan", "must be a finite number"),
        ("TOY [constants]\nBrake = 2", "must be true or false"),
        ("TOY [parameters]\ncalculated = 1", "map.toml:4: parameters.calculated: .* cannot be set"),
        ('TOY [aliases]\nrotor.R = "calculated"', "'calculated' cannot be set"),
        ("TOY " + PARTS, r"cannot go with \[\[part\]\]"),
        (PARTS.replace('"b"', '"a"'), r"map.toml:6: part\[2\].name: 'a' is taken"),
        (PARTS + '[connections]\na.PitchDemand = "b.GenSpeed"', "b.GenSpeed is in rpm, but must be in rad"),
        (PARTS + '[connections]\na.Spare = "b.clock"\n"a.Spare" = "a.clock"', "is given twice"),
    ],
)
def test_a_bad_map_is_refused_by_place_and_cause(toy, tmp_path, text, message):
    toy(interfaces=["CoSimulation"])
    (tmp_path / "map.toml").write_text("format = 1\n" + text.replace("TOY ", 'plant = "toy1.fmu"\n'))
    with pytest.raises(InputError, match=message):
        open_fmu(None, tmp_path / "map.toml")


def test_any_entry_gives_a_plant_or_an_input_error(toy, tmp_path):
    fmu = toy(3)
    names = st.sampled_from(["wind", "omega_g", "GenSpeed", "Brake", "a.b", "stop", "shares[2]", "Spare", ""])
    quoted = names.map('"{}"'.format)
    atoms = quoted | st.sampled_from(["true", "false", "0", "-1.5", "1e308", "inf", "2020-01-01", '"rpm"', '"km999"'])
    keys = st.sampled_from(["name", "unit", "scale", "offset", "x"])
    values = st.recursive(
        atoms,
        lambda inner: (
            st.lists(inner, max_size=2).map(lambda items: f"[{', '.join(items)}]")
            | st.dictionaries(keys, inner, max_size=3).map(lambda d: "{" + ", ".join(map(" = ".join, d.items())) + "}")
        ),
        max_leaves=4,
    )

    @given(st.sampled_from(["ports", "aliases", "connections", "constants", "parameters"]), quoted, values)
    def attempt(table, key, value):
        (tmp_path / "map.toml").write_text(f"format = 1\n[{table}]\n{key} = {value}")
        try:
            outcome = open_fmu(fmu, tmp_path / "map.toml").model
        except InputError as error:
            outcome = str(error)
        assert outcome == "Toy" or f"map.toml:3: {table}" in outcome or f"map.toml:2: {table}" in outcome

    attempt()


def test_a_unit_is_never_converted_unasked(toy, toy_map):
    with pytest.raises(InputError, match=r'GenSpeed is in rpm, but must be in rad/s\. Give unit = "rpm"'):
        run(scenario(initial="plant"), fmu=toy(), ports=toy_map(omega_g='"GenSpeed"'))
    notes = open_fmu(toy(), toy_map(omega_g='{ name = "GenSpeed", scale = 9.549 }')).notes
    assert "GenSpeed is declared in rpm, which is 0.10472 rad/s, but is scaled by 9.549." in notes


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        *((spelling, "N.m", 1) for spelling in ("Nm", "N*m", "N·m", "N m", "N-m", "kg*m^2/s^2")),
        *((spelling, "rad/s", math.pi / 30) for spelling in ("rpm", "RPM", "1/min", "rev/min")),
        ("°/s", "deg/s", 1),
        ("km/h", "m/s", 1 / 3.6),
        ("MW", "W", 1e6),
        ("%", "1", 0.01),
    ],
)
def test_spellings_of_units(source, target, expected):
    assert declared_factor(source, target) == pytest.approx(expected)


def test_the_hash_and_the_file_list_cover_the_map_and_its_fmus(toy, tmp_path):
    first, other, ports = toy(), toy(3), tmp_path / "map.toml"
    ports.write_text("format = 1\n" + PARTS)
    hashes = [open_fmu(None, ports).sha256]
    ports.write_text("format = 1\nsubsteps = 2\n" + PARTS)
    hashes.append(open_fmu(None, ports).sha256)
    other.replace(first)
    assert len({*hashes, open_fmu(None, ports).sha256}) == 3

    (tmp_path / "M.mo").write_text("model M end M;")
    ports.write_text(
        ports.read_text()
        + '[[part]]\nname = "c"\nfmu = "M.mo"\n[[part]]\nname = "d"\nfmu = "WindFDI.Pitch.SecondOrder"'
    )
    assert port_map_files(ports) == [ports, first, (tmp_path / "M.mo").resolve()]
    assert tomllib.loads(port_map_files("wired")[0].read_text(encoding="utf-8"))["solver"] == "rk4"


@pytest.mark.parametrize("name", ["../out", "resources/../../out", "..\\out", "FOLDER/out", "C:/out"])
def test_an_entry_that_escapes_is_refused(toy, tmp_path, monkeypatch, name):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(InputError, match="would be written outside its folder"):
        open_archive(toy(files={name.replace("FOLDER", str(tmp_path)): "x"}))
    assert list(tmp_path.rglob("out")) == []


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MAX_BYTES", 10**6, "unpacks to 2 MB"),
        ("_LARGE", 10**6, "'resources/zeros' is oversized"),
        ("MAX_ENTRIES", 2, "3 entries"),
    ],
)
def test_an_oversized_archive_is_refused(toy, monkeypatch, limit, value, message):
    monkeypatch.setattr(archive, limit, value)
    with pytest.raises(InputError, match=message):
        open_archive(toy(files={"resources/zeros": bytes(2_000_000)}))


def test_a_damaged_archive_is_refused_or_its_damage_is_harmless(toy, tmp_path):
    whole = toy()
    data, library = whole.read_bytes(), next(open_archive(whole).folder.glob("binaries/*/*")).read_bytes()

    @given(st.integers(0, len(data) - 1), st.booleans())
    def attempt(place, cut):
        (tmp_path / "bad.fmu").write_bytes(
            data[:place] + (b"" if cut else bytes([data[place] ^ 16]) + data[place + 1 :])
        )
        try:
            outcome = next(open_archive(tmp_path / "bad.fmu").folder.glob("binaries/*/*")).read_bytes()
        except InputError as error:
            outcome = str(error)
        assert outcome == library or outcome.startswith(str(tmp_path / "bad.fmu"))

    attempt()


@pytest.mark.parametrize(
    ("entry", "old", "new", "message"),
    [
        ("toy/modelDescription.xml", "", "", "at its top level, only toy/modelDescription.xml"),
        ("modelDescription.xml", '"toy"', '"../../toy"', "is not a valid modelIdentifier"),
        ("modelDescription.xml", 'Dimension start="3"', 'Dimension start="3000000000"', "more than 1,000,000 elements"),
        ("modelDescription.xml", "</ModelVariables>", "", "is not a readable FMU"),
    ],
)
def test_a_bad_description_is_refused(toy, tmp_path, entry, old, new, message):
    with zipfile.ZipFile(toy(3)) as source, zipfile.ZipFile(tmp_path / "bad.fmu", "w") as target:
        target.writestr(entry, source.read("modelDescription.xml").decode().replace(old, new))
    with pytest.raises(InputError, match=message):
        open_archive(tmp_path / "bad.fmu")


def test_a_parameter_names_a_file_beside_the_map(toy, toy_map, tmp_path):
    (tmp_path / "table.txt").touch()
    ports = toy_map('[parameters]\ntable = "table.txt"')
    assert run(scenario(duration=1, initial="plant"), fmu=toy(), ports=ports).info.status == "complete"
    assert port_map_files(ports) == [ports, tmp_path / "table.txt"]
    with pytest.raises(InputError, match="The FMU says: no table"):
        run(scenario(initial="plant"), fmu=toy(), ports=toy_map('[parameters]\ntable = "other.txt"'))
