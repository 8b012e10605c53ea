"""Outcomes as JUnit XML, which CI services display."""

import itertools
import re
import xml.etree.ElementTree as ET
from collections.abc import Sequence

from windfdi.testing.runner import Outcome


def junit_xml(outcomes: Sequence[Outcome]) -> str:
    """A suite for each script. A missed expectation is a failure, and an FMU that does not finish is an error."""
    root = ET.Element("testsuites", _totals(outcomes), name="windfdi fmu test")
    for script, group in itertools.groupby(outcomes, lambda outcome: outcome.script):
        own, path = list(group), script.as_posix()
        suite = ET.SubElement(root, "testsuite", _totals(own), name=path, skipped="0")
        for outcome in own:
            case = ET.SubElement(suite, "testcase", classname=path, name=outcome.name, time=f"{outcome.seconds:.3f}")
            if problems := outcome.problems:
                kind = "error" if outcome.run.failure else "failure"
                ET.SubElement(case, kind, message=problems[0]).text = "\n".join(problems)
            if output := [verdict.message for verdict in outcome.verdicts] + outcome.run.log.splitlines():
                ET.SubElement(case, "system-out").text = "\n".join(output)
    ET.indent(root)
    text = '<?xml version="1.0" encoding="UTF-8"?>\n' + ET.tostring(root, encoding="unicode") + "\n"
    return re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "?", text)  # XML cannot hold these


def _totals(outcomes: Sequence[Outcome]) -> dict[str, str]:
    errors = sum(bool(outcome.run.failure) for outcome in outcomes)
    return {
        "tests": str(len(outcomes)),
        "failures": str(sum(bool(outcome.problems) for outcome in outcomes) - errors),
        "errors": str(errors),
        "time": f"{sum(outcome.seconds for outcome in outcomes):.3f}",
    }
