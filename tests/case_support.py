"""Changing an OpenFAST case without windfdi's reader, and running it without windfdi."""

import re
import subprocess
from pathlib import Path

from windfdi.compilers.embedded.binaries import c_compiler
from windfdi.plants.openfast import find_program


def change(case, suffix, **values):
    (file,) = case.parent.glob(f"*{suffix}")
    text = file.read_text()
    for name, value in values.items():
        text, count = re.subn(rf"^[ \t]*\S+([ \t!]+{re.escape(name)}\s)", rf"{value}\1", text, flags=re.M)
        assert count == 1, name
    file.write_text(text)


def build(source, library, *options):
    command = [*c_compiler(), "-shared", "-fPIC", *options, Path(__file__).with_name("hosts") / source, "-o", library]
    subprocess.run(command, check=True)
    return library


def alone(case):
    done = subprocess.run([find_program(), case.name], cwd=case.parent, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-2000:]
