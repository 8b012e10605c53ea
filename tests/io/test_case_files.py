"""OpenFAST's input files, as people and tools write them."""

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
5e6     ! VS_RtPwr - As ROSCO writes
@more.dat
"""
FILES = ["sub dir/blade.dat", "tower.dat", "a.dat", "b.dat", "wind/field.wnd", "wind/field.sum", "more.dat"]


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
    file = InputFile(main)
    file.change({"DT": 0.01})
    copy = InputFile(file.write_copy(tmp_path))
    assert (copy.number("DT"), copy.text("OutFile"), len(copy.lines)) == (0.01, "1", len(file.lines))
    assert set(named_files(copy.path)) == {copy.path, *named_files(main)}


@given(st.binary(max_size=60), st.integers(0, len(TEXT)))
def test_damage_gives_a_value_or_an_input_error(tmp_path, junk, place):
    (path := tmp_path / "main.fst").write_bytes(TEXT[:place].encode() + junk + TEXT[place:].encode())
    (tmp_path / "copy").mkdir(exist_ok=True)
    assert named_files(path) == [path]
    try:
        file = InputFile(path)
        assert len(InputFile(file.write_copy(tmp_path / "copy")).lines) == len(file.lines)
        assert isinstance(file.number("DT"), float)
    except InputError as error:
        cause = str(error)
        assert cause.startswith(str(path))
