"""Users' text in files that spreadsheets open."""

import re

from windfdi.errors import printable


def as_text(text: str) -> str:
    r"""Text that no spreadsheet takes for a formula, even one that splits it at a line's end or a semicolon.

    >>> as_text("=1+1"), as_text("pitch2"), as_text("a\r=2;@b")
    ("'=1+1", 'pitch2', "a\\r=2;'@b")
    """
    return re.sub(r"(^|[;\n])(?=(?:[^\S\n]|\")*[-=+@＝＋－＠])", r"\1'", printable(text, keep="\n"))


def byte_order_mark(text: str) -> str:
    """What a CSV file with this text must start with, for Excel to read it as UTF-8."""
    return "" if text.isascii() else "\ufeff"
