"""What Jupyter shows for a score: plain tables, which take the notebook's own style."""

from collections.abc import Iterable, Sequence
from html import escape

from windfdi.report import operation, wording
from windfdi.results.incidents import incidents
from windfdi.results.score import Score

_COLOURS = {"pass": "#2e8b4e", "late": "#b87a00", "chance": "#d33", "missed": "#d33", "fail": "#d33"}


def html_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Text stays text, and verdicts get their colours."""
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(f'<td>{_marked(cell)}</td>' for cell in row)}</tr>" for row in rows)
    return f"<h4>{escape(title)}</h4><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def html_lines(lines: Iterable[tuple[str, str]]) -> str:
    """Each is a text, and the word that goes before it."""
    return f"<p>{'<br>'.join(f'<b>{_marked(word)}</b> {escape(text)}' for text, word in lines)}</p>"


def score_html(score: Score) -> str:
    """The terminal's tables."""
    run = score.run
    parts = [html_lines([(line, "note")]) for line in incidents(run)]
    for name, detector in score.detectors.items():
        headings = wording.HEADINGS if detector.faults else ()
        parts.append(html_table(f"{name} on {wording.origin(run)}", headings, map(wording.fault_row, detector.faults)))
        parts.append(html_lines(wording.requirements(detector, run)))
    if costs := operation.table(run):
        parts.append(html_table(operation.title(run), costs[0], costs[1:]))
    idle = "" if score.detectors else f"{wording.origin(run)}: no detector ran."
    return "".join(parts) + html_lines(
        (note, "note") for note in (idle, *wording.notes(score), wording.ending(run)) if note
    )


def _marked(text: str) -> str:
    return f'<span style="color: {_COLOURS[text]}">{text}</span>' if text in _COLOURS else escape(text)
