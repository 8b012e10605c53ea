"""The docstrings' examples, the example scripts, the docs' links and the layering."""

import ast
import doctest
import graphlib
import importlib
import re
import runpy

import pytest

from support import ROOT

PACKAGE = ROOT / "python/windfdi"
SOURCES = sorted(PACKAGE.rglob("*.py"))
MODULES = {".".join(f.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): f for f in SOURCES}

# Each part imports only from the lines below it.
LAYERS = [
    "__init__ __main__",
    "cli",
    "campaign training recording export",
    "simulation",
    "report testing",
    "results",
    "scoring",
    "detectors plants",
    "control",
    "fmi hosts compilers",
    "scenario io",
    "turbine compiled",
    "paths partials errors _moved _version",
]


@pytest.mark.parametrize("file", [file for file in SOURCES if ">>> " in file.read_text("utf-8")], ids=lambda f: f.stem)
def test_docstring_examples(file):
    name = ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    outcome = doctest.testmod(importlib.import_module(name))
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("own_detector", "PitchGap on demo"),
        ("own_controller", "Smoothed: pitch rate"),
        ("own_loop", "Top speed 16"),
        ("compiled_controller", "On the compiled engine"),
    ],
)
def test_examples(name, printed, capsys):
    runpy.run_path(str(ROOT / f"examples/{name}.py"), run_name="__main__")
    assert printed in capsys.readouterr().out


def test_links_in_the_docs():
    for page in [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]:
        for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / link if link else page
            assert target.exists(), f"{page.name}: {link}"
            if anchor:
                titles = re.findall(r"^#+ (.+)", target.read_text("utf-8"), re.M)
                anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
                assert anchor in anchors, f"{page.name}: {link}#{anchor}"


def test_the_index_lists_every_page():
    docs = ROOT / "docs"
    index = (docs / "index.md").read_text("utf-8")
    assert [page for page in docs.glob("*/*.md") if f"({page.relative_to(docs).as_posix()})" not in index] == []


def imports(file):
    """The windfdi modules that a file imports at any place, but for annotations only."""
    tree = ast.parse(file.read_text("utf-8"))
    tree.body = [node for node in tree.body if "TYPE_CHECKING" not in ast.dump(getattr(node, "test", ast.Pass()))]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                name = ".".join(filter(None, [getattr(node, "module", None), alias.name]))
                if name.startswith("windfdi."):
                    yield name if name in MODULES else name.rpartition(".")[0]


def test_layers():
    level = {name: i for i, line in enumerate(LAYERS) for name in line.split()}
    parts = {part: set() for part in level}
    for name, file in MODULES.items():
        own = f"{name}.__init__".split(".")[1]
        for other in imports(file):
            part = f"{other}.__init__".split(".")[1]
            assert level[part] >= level[own], f"{file} imports {other}"
            parts[own] |= {part} - {own}
    assert len(list(graphlib.TopologicalSorter(parts).static_order())) == len(level)  # no circle within a row


def test_no_module_imports_itself_in_a_circle():
    graph = {name: set(imports(file)) - {name} for name, file in MODULES.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(MODULES)
