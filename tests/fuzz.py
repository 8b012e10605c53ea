"""A seeded mutation fuzzer for the readers. Each input must read, or get an InputError, quickly and without a warning.

`python tests/fuzz.py SECONDS [FIRST_SEED]` runs it for as long as you like; `python tests/fuzz.py 0 SEED` tries one
seed, and keeps its files. tests/io/test_fuzz.py has the quick share.
"""

import io
import random
import re
import shutil
import struct
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.io

import samples
from windfdi import InputError, load_scenario
from windfdi.fmi.description.port_map import PortMap
from windfdi.io.inputs.rotor_file import read_rotor
from windfdi.io.inputs.wind_file import read_wind
from windfdi.io.tables.options import RotorFileOptions, WindFileOptions
from windfdi.io.tables.table import read_columns
from windfdi.recording.channel_map import load_map
from windfdi.recording.inject import Injection
from windfdi.recording.labels import read_labels
from windfdi.recording.log import Log
from windfdi.scenario.resolving import load_turbine
from windfdi.testing.script import load_script

TESTS = Path(__file__).parent
SLOW = 3
"""Processor seconds for one input, where the usual one takes a few ms."""
WORDS = [
    *(bytes([byte]) for byte in b"\"',;|\n\r\t .-+:#!%/\\()[]{}=*@eEdD019\xff\x7f\0\x1b"),
    *b'"" """ nan inf -1 0 1e308 1e-320 1e999 3.1-101 -7999 4294967296 9223372036854775808 true [] {} [[ n/a'.split(),
    *b"2024-10-27T02:30 0001-01-01 9999-12-31 25:61 CST +99:99 km/h degC unit tag value time TOA5 \\u0000".split(),
    *(text.encode() for text in ("²", "٣", "−", "İ", "\ufeff", "\xa0", "\u2028", "½")),
    b"9" * 400,
    b"9" * 5000,
]
NUMBERS = [
    *(struct.pack("<i", value) for value in (0, 1, -1, 2**31 - 1, -(2**31), 65536)),
    *(struct.pack(kind, value) for kind in ("<f", "<d") for value in (np.nan, np.inf, 1e38, 1e-40, -1)),
]


def mutate(data, rng, is_text):
    for _ in range(rng.choice([1, 1, 1, 2, 3, 6])):
        at, size = rng.randrange(len(data) + 1), rng.choice([0, 1, 1, 2, 4, 8, 40])
        way = rng.choice(
            ["word", "token", "token", "line", "run", "cut", "copy"]
            if is_text
            else ["word", "bit", "bit", "number", "number", "cut"]
        )
        if way == "token" and (tokens := list(re.finditer(rb"[\w.+-]+", data[:20_000]))):
            at, end = rng.choice(tokens).span()
            data = data[:at] + rng.choice([rng.choice(WORDS), rng.choice(tokens)[0]]) + data[end:]
        elif way == "line":
            lines = data.split(b"\n")
            lines[rng.randrange(len(lines))] = rng.choice([b"", rng.choice(lines), rng.choice(WORDS)])
            data = b"\n".join(lines)
        elif way == "run" and len(data) < 20_000:  # finds what takes quadratic time
            piece = rng.choice([rng.choice(WORDS)[:9], data[at : at + rng.randint(1, 4)]])
            data = data[:at] + piece * rng.choice([3, 100, 100, 20_000]) + data[at:]
        elif way == "cut":
            data = data[:at] + data[at + rng.choice([size, size, len(data)]) :]
        else:
            other = rng.randrange(len(data) + 1)
            flipped = bytes(byte ^ 1 << rng.randrange(8) for byte in data[at : at + 1])
            new = {"bit": flipped, "number": rng.choice(NUMBERS), "copy": data[other : other + 30]}.get(
                way, rng.choice(WORDS)
            )
            data = data[:at] + new + data[at + (size if is_text else len(new)) :]
    return data


def mutate_member(data, rng):
    """Inside a zip archive, whose checksums would stop any other change at the door."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w") as new:
        chosen = rng.choice([*old.namelist(), *["xl/worksheets/sheet1.xml"] * 20])
        for name in old.namelist():
            new.writestr(name, mutate(old.read(name), rng, True) if name == chosen else old.read(name))
    return out.getvalue()


def table(path):
    read_columns(path)


def wind(**options):
    return lambda path: read_wind(path, WindFileOptions(extend="hold", **options), 2)


def rotor(path):
    read_rotor(path, RotorFileOptions())


def log(path):
    folder = path.parent
    channel_map = load_map(folder / "channels.toml" if path.name == "log.csv" else {"channels": samples.UNRECORDED})[0]
    list(Log(path, channel_map, channel_map.make_turbine()).rows())


def channel_map(path):
    load_map(path)[0].make_turbine()


def injection(path):
    channel_map = load_map({"channels": samples.UNRECORDED})[0]
    Injection(path, Log(path.with_name("tags.csv"), channel_map, channel_map.make_turbine()), channel_map, 0).faults(0)


def scenario(path):
    load_scenario(path)


def write_samples(folder):
    """Valid files of every kind. Returns each one's name, with the file to open and the ways to read it."""
    for source in (TESTS / "stored/inputs-format-1", TESTS / "io/cases/loggers"):
        for file in filter(Path.is_file, source.iterdir()):
            shutil.copy(file, folder)
    cases = {}

    def add(name, *readers, content=None, opened=None):
        if content is not None:
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        cases[name] = (opened or name, readers)

    for name in ("summer-time.csv", "clock-goes-back.csv"):
        add(name, wind(start="2024-07-01 12:10 CEST"), wind(timezone="Europe/Copenhagen"))
    for name in ("logger-toa5.dat", "fortran-exponent.txt", "timestamps.csv", "index-unnamed.parquet"):
        add(name, wind(), table)
    add("long-table.csv", wind(select={"tag": "wind speed"}, column="value"), wind())
    add("wind.csv", wind(select={"mast": "A"}, column="cup", time="when"))
    add(
        "fields.txt",
        wind(),
        content="#YY MM DD hh mm WSPD\n#yr mo dy hr mn m/s\n2024 01 31 06 00 8.5\n2024 01 31 06 10 9\n",
    )
    add("german.csv", wind(), table, content='Mast 3\nDatum;Zeit;"Wind (km/h)"\n31.01.24;06:00;8,5\n31.01.24;06:01;9\n')
    add("uniform.wnd", wind(), content="! Time Wind Dir Vert HShr VShr LShr Gust\n0 8 6*0\n1.5 9 0 0 0 0.2 0 1 # up\n")
    add("log.csv", log)
    add("tags.csv", log, content=samples.TAGS)
    add("labels.csv", lambda path: read_labels(path, load_map(None)[0]))
    add("rotor.csv", rotor)
    add("rosco.txt", rotor, content=samples.rosco(Power=samples.CP, Torque=samples.CQ))
    add("points.csv", rotor, content=samples.POINTS)
    for kind in (1, 3, 4):
        add(f"{kind}.outb", table, wind(), content=samples.outb(kind))
    add("field.bts", table, wind(), content=samples.bts())

    variables = {
        "tout": np.arange(5.0),
        "wind": {"signals": {"values": np.full(5, 8.0), "label": "wind"}},
        "m": np.eye(5, 2),
    }
    scipy.io.savemat(folder / "5.mat", variables)
    scipy.io.savemat(folder / "7.mat", variables, do_compression=True)
    samples.save_7_3(folder / "7.3.mat", variables | {"c": (np.arange(5), "text")})
    for name in ("5.mat", "7.mat", "7.3.mat"):
        add(name, table, wind())
    scipy.io.savemat(folder / "rotor.mat", {"Lambda": samples.TSR, "Angle": samples.PITCH, "Cq": samples.CQ})
    add("rotor.mat", rotor)
    pq.write_table(pa.table({"time": [0, 1], "wind": ["8", "9"]}), folder / "t.parquet", compression="none")
    add("t.parquet", table, wind())
    book = openpyxl.Workbook()
    for row in (["Mast 3"], ["time", "wind"], ["s", "m/s"], [0, 8.5], [1, "9,5"], [2, 10]):
        book.active.append(row)
    book.save(folder / "t.xlsx")
    add("t.xlsx", table, wind())

    for hawc2, bladed in (("ASCII", "S"), ("BINARY", "D")):
        (folder / hawc2).mkdir()
        samples.hawc2(folder / hawc2, hawc2), samples.bladed(folder / hawc2, bladed)
        for name, opened in (("sel", "sel"), ("dat", "sel"), ("%05", "$PJ"), ("$05", "$PJ")):
            add(f"{hawc2}/run.{name}", table, wind(), log, opened=f"{hawc2}/run.{opened}")

    add("scenario.toml", scenario)
    add("base.toml", scenario, opened="scenario.toml")
    add("drawn.toml", scenario, content=(TESTS.parent / "scenarios/field.toml").read_bytes())
    add("channels.toml", channel_map)
    for name, file in (
        ("ours.toml", "tests/turbine/turbines/one-of-each.toml"),
        ("full.toml", "turbines/instrumented-5mw.toml"),
    ):
        add(name, load_turbine, content=(TESTS.parent / file).read_bytes())
    add("status.toml", channel_map, content=samples.STATUS_MAP)
    add("faults.toml", injection, content=samples.FAULTS)
    add("ports.toml", PortMap)
    add("wired.toml", PortMap)
    add("script.toml", load_script)
    return cases


def attempt(folder, cases, seed):
    """Read one damaged file, and put the whole one back. Returns whether it was read; a finding is raised."""
    rng = random.Random(seed)
    name = list(cases)[seed % len(cases)]
    path, (opened, readers) = folder / name, cases[name]
    whole = path.read_bytes()
    inside = name.endswith("xlsx") and rng.random() < 0.9
    path.write_bytes(mutate_member(whole, rng) if inside else mutate(whole, rng, b"\0" not in whole))
    started = time.process_time()
    try:
        with warnings.catch_warnings(action="error"):
            rng.choice(readers)(folder / opened)
        return True
    except InputError as error:
        message = str(error)
    finally:
        path.replace(folder / "last-input")
        path.write_bytes(whole)
        assert time.process_time() - started < SLOW, f"{name} took {time.process_time() - started:.0f} s"
    assert not re.search(r"[\0-\x08\x0b-\x1f]", message), f"{name}: a control character in {message!r:.300}"
    return False


def main(seconds, seed=0):
    folder = Path(tempfile.mkdtemp(prefix="fuzz-"))
    cases, end, first, read, found = write_samples(folder), time.time() + seconds, seed, 0, set()
    while seed == first or time.time() < end:
        (folder / "seed").write_text(str(seed))  # for a crash of the whole process
        try:
            read += attempt(folder, cases, seed)
        except Exception as error:
            place = [
                frame for frame in traceback.extract_tb(error.__traceback__) if "site-packages" not in frame.filename
            ][-1]
            if (key := (place.filename, place.lineno, str(error)[:12])) not in found:
                found.add(key)
                name = list(cases)[seed % len(cases)]
                print(f"seed {seed}, {name}: {Path(place.filename).name}:{place.lineno}: {error!r:.200}", flush=True)
            if not seconds:
                raise
        seed += 1
    print(f"{seed - first} inputs, {read} read, {len(found)} findings, {time.process_time():.0f} processor seconds")
    if seconds:
        shutil.rmtree(folder)
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
