"""Users' text in files that spreadsheets open."""

import re


def as_text(text: str) -> str:
    """Text that no spreadsheet takes for a formula: a quote goes before a leading =, +, - or @.

    >>> as_text("=1+1"), as_text("pitch2")
    ("'=1+1", 'pitch2')
    """
    return f"'{text}" if re.match(r"\s*[-=+@＝＋－＠]|[\t\r\n]", text) else text


def byte_order_mark(text: str) -> str:
    """What a CSV file with this text must start with, for Excel to read it as UTF-8."""
    return "" if text.isascii() else "\ufeff"
