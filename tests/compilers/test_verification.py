"""A miscompiled plant is never silent, and a user's changes are not taken for that."""

import re
import shutil
from pathlib import Path

import pytest

from windfdi import BuildError
from windfdi.compilers import build_cached, embedded, verification
from windfdi.compilers.target import Target
from windfdi.paths import LIBRARY

OURS = "model M extends WindFDI.Plants.Benchmark(rotor(R = 60), drivetrain(J_g = 400)); end M;"
MISTAKES = [
    ("Aerodynamics/TableRotor.mo", "1 + 2*lambda[i]", "2 + 2*lambda[i]", "rotor.tau_r"),
    ("Drivetrain/TwoMass.mo", "- B_g*omega_g", "+ B_g*omega_g", "der(drivetrain.omega_g)"),
    ("Pitch/SecondOrder.mo", "2*z*w", "2.001*z*w", "der(pitch1.beta_rate)"),
    ("Converter/FirstOrder.mo", "eta_g*omega_g", "omega_g", "converter.P_g"),
]


def changed_library(folder, file, old, new):
    library = Path(shutil.copytree(LIBRARY, folder / "WindFDI"))
    text = (library / file).read_text("utf-8")
    assert old in text
    (library / file).write_text(text.replace(old, new), "utf-8")
    return library


@pytest.fixture
def misread(tmp_path, monkeypatch):
    """Makes the embedded compiler build the benchmark's plant from other text than it is given."""
    monkeypatch.setenv("WINDFDI_CACHE", str(tmp_path / "cache"))

    def change(*mistake):
        wrong, right = Target("WindFDI.Plants.Benchmark", changed_library(tmp_path, *mistake)), embedded.compile_fmu
        monkeypatch.setattr(embedded, "compile_fmu", lambda _, *rest: right(wrong, *rest))

    return change


@pytest.mark.parametrize("mistake", MISTAKES, ids=lambda mistake: mistake[-1])
def test_a_wrong_build_is_refused_and_not_kept(misread, mistake, tmp_path):
    misread(*mistake[:-1])
    with pytest.raises(
        BuildError, match=rf"wrongly: {re.escape(mistake[-1])} is \S+ where it should be .* openmodelica"
    ):
        build_cached()
    assert not list(tmp_path.glob("cache/fmus/*/*.fmu"))


def test_so_is_that_of_a_class_which_extends_our_plant(misread, compile_source):
    misread(*MISTAKES[0][:-1])
    with pytest.raises(BuildError, match=r"built M wrongly: rotor\.tau_r"):
        compile_source(OURS)


def test_a_users_changed_copy_of_a_component_is_not_refused(tmp_path):
    library = changed_library(tmp_path, *MISTAKES[0][:-1])
    assert build_cached(f"{library}:WindFDI.Aerodynamics.TableRotor").is_file()


def test_a_cached_fmu_is_not_checked_again(plant_fmu, monkeypatch):
    monkeypatch.delattr(verification, "verify")
    assert build_cached() == plant_fmu


def test_where_no_law_decides_a_disagreement_of_the_compilers_is_a_note(compile_source, tmp_path):
    source = "model M extends WindFDI.Converter.FirstOrder; output Real mine = {}*tau_g; end M;"
    fmu, target = compile_source(source.format(2)), Target.parse(str(tmp_path / "M.mo"))
    assert verification.verify(fmu, target, by_omc=True) == []
    (tmp_path / "M.mo").write_text(source.format(3))
    (note,) = verification.verify(fmu, target, by_omc=True)
    assert "the compilers disagree on M, so one of them is wrong: mine is" in note


@pytest.mark.openmodelica
def test_the_subscripts_that_omc_miscompiles_are_caught(tmp_path):
    """If this fails, omc has been mended, and TableRotor can have plain subscripts."""
    library = changed_library(tmp_path, "Aerodynamics/TableRotor.mo", "integer(row0[i] - 1) + 1", "integer(row0[i])")
    with pytest.raises(BuildError, match=r"OpenModelica built \S+ wrongly: tau_r is .* Use --compiler embedded"):
        build_cached(f"{library}:WindFDI.Aerodynamics.TableRotor", compiler="openmodelica")
