"""OpenFAST's input files, as people and tools write them."""

import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

from windfdi import InputError
from windfdi.io.inputs.case_files import InputFile, named_files

TEXT = """------- A title -------
The DT of this case is small
  1.25D-2   DT       - Time step (s)
"default"   DT_Out   - Or "default"
.TRUE.      Echo
-2.5,  PreCone1 - Blade 1
"sub dir\\blade.dat"    BldFile(1)  - Quoted, from Windows
tower.dat   TwrFile  - Bare
"a.dat" 'b.dat'  BStCfiles - Two
1   OutFile - No file at all
"wind/field"  FileNameRoot - Without its endings
"hydro/semi"  PotFile - The same
5e6     ! VS_RtPwr - As ROSCO writes
@more.dat
"""
FILES = ["sub dir/blade.dat", "tower.dat", "a.dat", "b.dat", "wind/field.wnd", "wind/field.sum", "more.dat"]
FILES += ["hydro/semi.hst", "hydro/semi.1", "hydro/semi.12d"]


@pytest.fixture(params=["utf-8 \n", "utf-8-sig \r\n", "cp1252 \r\n"])
def main(request, tmp_path):
    for name in [*FILES, "unrelated.dat"]:
        (tmp_path / "case" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "case" / name).write_text('"main.fst" names it in turn')
    encoding, newline = request.param.split(" ")
    (tmp_path / "case/main.fst").write_text(TEXT.replace("Blade 1", "°"), encoding, newline=newline)
    return tmp_path / "case/main.fst"


def test_values(main):
    file = InputFile(main)
    assert [file.number(name, 7) for name in ("dt", "DT_Out", "PreCone(1)", "VS_RtPwr", "Absent")] == [
        *(0.0125, 7, -2.5, 5e6, 7)
    ]
    assert file.file("BldFile1") == main.parent / "sub dir/blade.dat"
    with pytest.raises(InputError, match=r"main\.fst:4: DT_Out must be a number"):
        file.number("DT_Out")
    with pytest.raises(InputError, match="has no line for TMax"):
        file.number("TMax")


def test_a_copy_finds_the_same_files_on_the_same_lines(main, tmp_path):
    assert sorted(named_files(main)) == sorted(main.parent / name for name in [*FILES, "main.fst"])
    file = InputFile(main).copy_for(tmp_path / "copy")
    file.change({"DT": 0.01})
    copy = InputFile(file.write())
    assert (copy.number("DT"), copy.text("OutFile"), len(copy.lines)) == (0.01, "1", len(file.lines))
    assert set(named_files(copy.path)) == {copy.path, *named_files(main)}


def written(folder, *lines, name="file.dat"):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text("\n".join(lines))
    return folder / name


@pytest.mark.parametrize(
    "line",
    [
        "1.000 1.225 AirDens - Air density",
        "AirDens 1.000",
        "airdens,1.0 ! 1.225 before",
        "AirDens;1d0#1.225",
        '1.000 "default" AirDens',
        "1.000 was 1.225 AirDens - Air density",
        "1.000 ! 1.225 AirDens",
        "1.000 - Air density, whose name is gone",
        "1.000",
    ],
)
def test_the_ways_to_write_a_line(tmp_path, line):
    path = written(tmp_path, "Title", "AirDens 3", "! 4 AirDens", "9.8 Gravity - not AirDens", line, "1025 WtrDens")
    file = InputFile(path)
    assert [file.number(name) for name in ("Gravity", "AirDens", "WtrDens")] == [9.8, 1, 1025]
    copy = file.copy_for(tmp_path / "copy")
    copy.change({"AirDens": 2})
    assert (InputFile(copy.write()).number("AirDens"), file.number("AirDens")) == (2, 1)


def test_flags(tmp_path):
    file = InputFile(written(tmp_path, "", "", "True False PitchDOF", ".f. GenDOF", "YawDOF T", "1 TeetDOF"))
    assert [file.flag(name) for name in ("PitchDOF", "GenDOF", "YawDOF", "Absent")] == [True, False, True, False]
    with pytest.raises(InputError, match=r"file\.dat:6: TeetDOF must be True or False"):
        file.flag("TeetDOF")


def test_includes_nest_take_ranges_and_name_files_from_the_main_one(tmp_path):
    written(tmp_path, "1 First", "2 Second", "@deep.dat ! beside this one", "4 Fourth", name="sub/part.dat")
    written(tmp_path, "many Third", "TwrFile tower.dat", name="sub/deep.dat")
    tower = written(tmp_path, "", name="tower.dat")
    file = InputFile(path := written(tmp_path, "", "", '@2-3 in "sub/part.dat"', "5 Fifth"))
    assert [file.number(name, 0) for name in ("First", "Second", "Fourth", "Fifth")] == [0, 2, 0, 5]
    assert (file.file("TwrFile"), tower in named_files(path), len(named_files(path))) == (tower, True, 4)
    assert InputFile(file.copy_for(tmp_path / "copy").write()).file("TwrFile").resolve() == tower
    with pytest.raises(InputError, match=r"deep\.dat:1: Third must be a number"):
        file.number("Third")
    for line, message in (("@file.dat", "includes itself"), ("@gone.dat", "gone.dat, which does not exist")):
        with pytest.raises(InputError, match=rf"file\.dat:3: .*{message}"):
            InputFile(written(tmp_path, "", "", line))


@given(st.binary(max_size=60), st.integers(0, len(TEXT)))
def test_damage_gives_a_value_or_an_input_error(tmp_path, junk, place):
    (path := tmp_path / "main.fst").write_bytes(TEXT[:place].encode() + junk + TEXT[place:].encode())
    (tmp_path / "more.dat").write_text("")
    shutil.rmtree(tmp_path / "copy", ignore_errors=True)
    assert named_files(path)[0] == path
    try:
        file = InputFile(path)
        assert len(InputFile(file.copy_for(tmp_path / "copy").write()).lines) == len(file.lines)
        assert isinstance(file.number("DT"), float)
    except InputError as error:
        cause = str(error)
        assert cause.startswith(str(path))
