"""Writes docs/reference/figures.md, the one page of measured tables. Each section is what one benchmark printed.

python benchmarks/figures.py                              measure every section again, which takes hours
python benchmarks/figures.py "A step"                     that section, by the command that it names
python benchmarks/figures.py "A step" speed.py --rounds 7 that section by this command; a new one goes last
"""

import os
import platform
import re
import shlex
import subprocess
import sys
from pathlib import Path

from windfdi.io.atomic import write_text

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs/reference/figures.md"


def sections() -> tuple[str, dict[str, str]]:
    """The page's opening, and the text under each heading."""
    opening, *parts = PAGE.read_text("utf-8").split("\n## ")
    return opening, {part.partition("\n")[0]: part.partition("\n")[2].strip() for part in parts}


def stored_command(title: str) -> list[str]:
    """The script and its arguments, as a section names them."""
    found = re.match(r"`python benchmarks/(.+?)`", sections()[1].get(title, ""))
    if found is None:
        sys.exit(f"{PAGE.name} has no section '{title}' with a command. Give the script after the title.")
    return shlex.split(found[1])


def measure(title: str, command: list[str]) -> None:
    """Run a benchmark, and put what it prints under its heading."""
    words = [sys.executable, f"benchmarks/{command[0]}", *command[1:]]
    printed = subprocess.run(words, cwd=ROOT, stdout=subprocess.PIPE, encoding="utf-8", check=True).stdout
    machine = f"{os.cpu_count()} {platform.machine()} cores"
    opening, texts = sections()
    texts[title] = f"`python benchmarks/{shlex.join(command)}`, on {machine}.\n\n{printed.strip()}"
    write_text(PAGE, opening + "".join(f"\n## {name}\n\n{text}\n" for name, text in texts.items()))


if __name__ == "__main__":
    for heading in sys.argv[1:2] or sections()[1]:
        measure(heading, sys.argv[2:] or stored_command(heading))
