"""report.html: one file that needs no network."""

from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs

from windfdi.report import operation, wording
from windfdi.report.charts import chart_data
from windfdi.results.record import Record
from windfdi.results.score import Score
from windfdi.results.signals_file import SignalFile


def render(file: SignalFile, record: Record, score: Score) -> str:
    """The page's HTML."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(
        run=record.info,
        score=score,
        wording=wording,
        operation=operation,
        data=chart_data(file, record, score),
        plotly=get_plotlyjs(),
    )
