"""Which parameters shape a model. Rumoca builds their values in, but reports only some of them."""

import re
from collections.abc import Iterable

from windfdi.compilers.target import code


def in_conditions(texts: Iterable[bytes]) -> set[str]:
    """The words in the conditions of conditional components: an `if` that has no `then`."""
    return _words(r"\bif\b((?:(?!\b(?:then|if|annotation)\b)[^;])*)(?:;|\bannotation\b)", texts)


def in_counts(texts: Iterable[bytes], variables: Iterable[str]) -> set[str]:
    """The words in ranges, in `connect`, and in the sizes and subscripts of the arrays of components."""
    patterns = [r"\bin\b((?:(?!\bloop\b)[^;])*)", r"\bconnect\s*\(([^;]*)"]
    for name in {name for variable in variables for name in re.findall(r"(\w+)\[[\d,]+\]\.", variable)}:
        patterns += [rf"\b{name}\s*\[([^\]]*)\]", rf"\[([^\]]*)\]\s*{name}\b"]
    return _words("|".join(patterns), texts)


def _words(pattern: str, texts: Iterable[bytes]) -> set[str]:
    text = code(b"\n".join(texts).decode(errors="replace"))
    return {word for found in re.finditer(pattern, text) for word in re.findall(r"\w+", found[found.lastindex or 0])}
