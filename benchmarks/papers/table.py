"""Every paper's figures beside ours, as Markdown for docs/reference/figures.md. It needs the extra `all`.

python benchmarks/papers/table.py CAMPAIGN_DIR
"""

import argparse
import importlib
from pathlib import Path

import benchmark_tables
from row import HEAD, markdown

from windfdi import campaign

PAPERS = {
    "udc": "The counter paper, Table 4: mean delays in s, over 20 seeds of test set 1",
    "interval": "The interval paper, Table VI: mean delays in s, over 10 seeds",
    "smo": "The sliding-mode paper: settled gaps in %, for a full leak, a moderate one and the generator's fault",
    "uio": "The thesis, chapters 4 and 5",
    "rbf": "The thesis, chapter 6: mean absolute errors of pitch and both speeds, as medians of 10 excitations",
}


def experiments() -> str:
    """A table for each paper that has an experiment of its own."""
    tables = [
        f"**`{name}`.** {title}.\n\n{markdown(HEAD, importlib.import_module(name).rows())}"
        for name, title in PAPERS.items()
    ]
    return "\n\n".join(tables)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("campaign", type=Path, help="a campaign on the seven test sets, which is run if it is absent")
    runs = parser.parse_args().campaign / "runs.parquet"
    if not runs.exists():
        campaign.run(detectors=list(benchmark_tables.PAPER), compiler="embedded", out=runs.parent)
    print(benchmark_tables.compact(benchmark_tables.measured(runs)), experiments(), sep="\n\n")
