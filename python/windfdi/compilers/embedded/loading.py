"""Calling Rumoca, and turning its errors into ours."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import rumoca

from windfdi.compilers.embedded import essentials
from windfdi.compilers.embedded.model import refusal
from windfdi.compilers.embedded.sources import Sources, name_of, with_essentials, with_standard_library
from windfdi.compilers.libraries import MISSING_STANDARD_LIBRARY
from windfdi.compilers.target import Target, code
from windfdi.errors import InputError

# What Rumoca says, the code that it means, and our name for it.
_CONSTRUCTS = (
    ("`function statement`", r"\bwhile\b", "a while statement"),
    ("`function return`", r"\breturn\b", "a return statement"),
    ("model algorithm", r"\balgorithm\b", "an algorithm section outside a function"),
    ("`derivative expression`", r"\bder\s*\((?!\s*[\w.]+(\[[^\]]*\][\w.]*)*\s*\))", "der() of an expression"),
    ("`external function", r"\bexternal\b", "an external function"),
    ("delay()", r"\bdelay\s*\(", "delay()"),
    ("derivative target", r"\bder\s*\(", "der() of an input, which needs index reduction"),
)


class Loaded(NamedTuple):
    """Rumoca's flat model, and the files."""

    flat: Any
    sources: Sources


def load(target: Target) -> Loaded:
    """Flatten a class. The installed Standard Library is read only if the model needs more than its essentials."""
    sources = with_essentials(target)
    try:
        return _load(sources)
    except rumoca.RumocaError as error:
        message = str(error)
    if any(name_of(root) == "Modelica" for root in sources.libraries):
        if complete := with_standard_library(sources):
            try:
                return _load(complete)
            except rumoca.RumocaError as error:
                raise _explain(str(error), complete) from None
        if name := _from_standard_library(_unresolved(message), sources):
            place = sources.find(_use_of(name)) or sources.class_place
            raise InputError(f"{place}: {name} was not found. {MISSING_STANDARD_LIBRARY}")
    raise _explain(message, sources)


def _load(sources: Sources) -> Loaded:
    target = sources.target
    roots = [root for root in target.roots if root.is_dir()] + sources.libraries
    # Rumoca reads only the roots whose names are in the first text.
    names = f"\n// {target.name} {' '.join(map(name_of, roots))}\n"
    with _calling_rumoca():
        session = rumoca.Session(roots=list(map(str, roots)))
        if target.root.is_dir():
            model = session.loads(f"package EntryOfTheBuild end EntryOfTheBuild;{names}", model=target.name)
        else:
            text = _text(sources, target.root)
            model = session.loads(text + names, model=target.name, filename=str(target.root))
    return Loaded(model.to_dict("flat"), sources)


def _text(sources: Sources, file: Path) -> str:
    """Rumoca stumbles over a byte-order mark. Three spaces keep every other byte in its place."""
    return sources.texts[file].decode().replace("\ufeff", "   ", 1)


@contextlib.contextmanager
def _calling_rumoca() -> Iterator[None]:
    """Hide MODELICAPATH, all of which it would load besides the libraries that we chose. Make a panic an error."""
    path = os.environ.pop("MODELICAPATH", None)
    try:
        yield
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # the class cannot be imported
            raise rumoca.CompileError(str(error)) from None
        raise
    finally:
        if path is not None:
            os.environ["MODELICAPATH"] = path


def _unresolved(message: str) -> str:
    """The name that Rumoca could not find, if that is the error."""
    found = re.search(r"(?:unresolved [\w ]+|not found)[: ]+['`]([^'`]+)['`]", message)
    return found[1] if found else ""


def _span(message: str, sources: Sources) -> str:
    """The place that a panic's message holds."""
    found = re.search(r"SourceId\((\d+)\), start: BytePos\((\d+)\)", message)
    file = sources.by_id.get(int(found[1])) if found else None
    return sources.line(file, int(found[2])) if found and file else ""


def _use_of(name: str) -> str:
    return rf"(?<![\w.])\.?{re.escape(name)}\b"


def _from_standard_library(unresolved: str, sources: Sources) -> str:
    """What the model lacks of `Modelica`, if that is why a name is unresolved. Rumoca may blame a mere use of it."""
    if not unresolved:
        return ""
    present = set(re.findall(r"\w+", essentials.source()))
    for file in sorted(sources.own, key=lambda file: file != sources.class_file):
        for name in re.findall(r"(?<![\w.])Modelica(?:\.\w+)+", code(_text(sources, file))):
            if not present.issuperset(name.split(".")):
                return str(name)
    first = unresolved.partition(".")[0]
    imports = rf"\bimport\s+({first}\s*=\s*Modelica\b|Modelica\.[\w.]*(\b{first}\s*;|\*|\{{[^}}]*\b{first}\b))"
    return unresolved if first in ("Modelica", "Complex") or sources.find(imports) else ""


def _explain(message: str, sources: Sources) -> InputError:
    """Rumoca's error with a file and a line, which it often leaves out."""
    cause = re.sub(r"^.*? (could not be compiled|failed in \w+): ", "", message.splitlines()[0])
    last = sources.target.name.rpartition(".")[2]
    for file in sources.texts if "parse source-root" in message else sources.own:
        for diagnostic in rumoca.validate_source(_text(sources, file), filename=str(file)):
            if syntax := re.search(r"× (.*)\n.*:(\d+):\d+\]", diagnostic.message):
                return InputError(f"{sources.originals.get(file, file)}:{syntax[2]}: syntax error: {syntax[1]}.")
    if counts := re.match(r"unbalanced model: (\d+) equations, (\d+) unknowns", cause):
        equations, unknowns = map(int, counts.groups())
        return InputError(
            f"{sources.class_place}: the model is unbalanced, with too {'few' if equations < unknowns else 'many'} "
            f"equations: {equations} for {unknowns} unknown{'s' * (unknowns != 1)}."
        )
    if "type mismatch" in cause and (place := sources.find(r"\bextends\b[^;]*[(,]\s*\w+\.[\w.]+\s*=(?!=)")):
        return refusal(place, "a dotted name in the modifier of an extends clause, such as a.b = 1 for a(b = 1)")
    for said, pattern, construct in _CONSTRUCTS:
        if said in cause:
            if function := re.search(r"`(Modelica\.[\w.]+)`", cause):
                return refusal(
                    sources.find(_use_of(function[1])) or sources.class_place, f"{construct} in {function[1]}"
                )
            return refusal(_span(cause, sources) or sources.find(pattern) or sources.class_place, construct)
    if located := re.search(r" \[(.+):(\d+):\d+\]$", cause):
        originals = {str(copy): str(original) for copy, original in sources.originals.items()}
        place, cause = f"{originals.get(located[1], located[1])}:{located[2]}", cause[: located.start()]
    elif name := _unresolved(cause):
        place = sources.find(_use_of(name)) or sources.class_place
    elif not sources.find(rf"\b{re.escape(last)}\b"):
        return InputError(f"{sources.target.root}: has no class named {last}.")
    else:
        place = sources.class_place
    return InputError(f"{place}: {cause}. If this is valid Modelica, use OpenModelica (--compiler openmodelica).")
