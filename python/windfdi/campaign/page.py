"""A campaign's report.html: one file that needs no network."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs

from windfdi.campaign import terminal
from windfdi.campaign.plan import Plan
from windfdi.campaign.ranking import Json
from windfdi.campaign.sweep import label
from windfdi.campaign.table_formats import Column, Table, number
from windfdi.campaign.trade_off import BUDGETS, LEAST_SHOWN, plotted_curves


def render(plan: Plan, summary: Json, timing: Json, tables: Mapping[str, Table]) -> str:
    """The page's HTML. page.js draws the summary, and shows the tables' rows for one combination of the sweeps."""
    board = tables["leaderboard"]
    rows = [row | {"us": timing["detector_us"].get(row["detector"])} for row in board.rows]
    tables = {
        **tables,
        board.name: replace(board, columns=[*board.columns, Column("µs a step", "us", number)], rows=rows),
    }
    curve = {entrant.name: entrant.curve for entrant in plan.detectors}
    names, points = (
        list(dict.fromkeys(curve.values())),
        list(dict.fromkeys(label(case.settings) for case in plan.cases)),
    )
    results = [_for_the_page(row) | {"curve": curve[row["detector"]]} for row in summary["results"]]
    by_point = {at: list(rows) for at, rows in itertools.groupby(results, lambda row: row["at"])}
    data = {
        "detectors": names,
        "curves": {at: plotted_curves(summary, rows, names) for at, rows in by_point.items()},
        "budgets": BUDGETS,
        "least": LEAST_SHOWN,
        "families": {entrant.name: entrant.family for entrant in plan.detectors},
        "sweeps": list(plan.sweeps.items()),
        "results": results,
        "tables": {
            name: {
                "columns": [
                    {"heading": column.heading, "numeric": column.numeric, "interval": column.interval}
                    for column in columns
                ],
                "rows": [
                    {"at": row.get("at"), "cells": [column.cell(row) for column in columns]}
                    for row in table.rows
                    if name == board.name or row.get("featured", True)
                ],
            }
            for name, table in tables.items()
            if name not in ("confusion", "misses")
            for columns in [[column for column in table.columns if not column.path.startswith("settings/")]]
        },
    }
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template("page.html").render(
        plan=plan,
        summary=summary,
        timing=timing,
        tables=tables,
        status=terminal.status(summary),
        failures=terminal.failures(summary),
        plants=dict.fromkeys(
            (Path(case.scenario.get("plant") or case.scenario["ports"]).name, case.tool) for case in plan.cases
        ),
        points=points,
        data=data,
        plotly=get_plotlyjs(),
    )


def _for_the_page(row: Json) -> Json:
    """Only the featured rows' misses are drawn."""
    faults = row["faults"] if row["featured"] else [fault | {"misses": []} for fault in row["faults"]]
    return row | {"at": label(row["settings"]), "faults": faults}
