import csv
import io
import json

import pytest

from ctc_eval.report.formats import render
from ctc_eval.report.rows import ResultRow

MEASURES = ["TRA", "AOGM"]


def row(method, sequence, tra, aogm):
    return ResultRow(method, sequence, scores={"TRA": tra, "AOGM": aogm})


ROWS = [
    row("a_b", "s/01", 0.8, 10),
    row("a_b", "s/02", 0.6, 30),
    row("c", "s/01", 0.9, 40),
    row("c", "s/02", 0.7, 40),
    row("lucky", "s/01", 1.0, 0),
    ResultRow("lucky", "s/02", "failed", reason="it crashed"),
    row("true-links", "s/01", 1.0, 0),
    row("true-links", "s/02", 1.0, 0),
]


def test_the_best_is_among_trackers_that_were_scored_everywhere():
    summary = {s["method"]: s for s in json.loads(render(ROWS, MEASURES, "json"))["summary"]}
    assert [summary["c"]["TRA"][key] for key in ("mean", "sd")] == pytest.approx([0.8, 0.02**0.5])
    assert [m for m, s in summary.items() if s["TRA"]["best"]] == ["c"]
    assert [m for m, s in summary.items() if s["AOGM"]["best"]] == ["a_b"]
    assert summary["lucky"]["sequences"] == 1


def test_a_mean_that_leaves_out_an_undefined_score_is_not_the_best():
    rows = [*ROWS[:4], row("shy", "s/01", 1.0, 0), row("shy", "s/02", None, 0)]
    summary = json.loads(render(rows, MEASURES, "json"))["summary"]
    assert [s["method"] for s in summary if s["TRA"]["best"]] == ["c"]


@pytest.mark.parametrize(
    ("form", "best", "name"),
    [
        ("table", "0.8000 ± 0.1414*", "a_b"),
        ("markdown", "| **0.8000 ± 0.1414** |", "| a_b |"),
        ("latex", r"\textbf{0.8000 $\pm$ 0.1414}", r"a\_b &"),
    ],
)
def test_formats_for_people(form, best, name):
    text = render(ROWS, MEASURES, form)
    assert best in text and name in text
    assert "lucky failed: it crashed (s/02)" in text


def test_an_undefined_score_is_null_or_empty():
    assert json.loads(render(ROWS, MEASURES, "json"))["rows"][5]["TRA"] is None
    found = list(csv.DictReader(io.StringIO(render(ROWS, MEASURES, "csv"))))
    assert [r["TRA"] for r in found[4:6]] == ["1.0", ""]


def test_names_stay_text():
    rows = [row("=1|*x* & 5%", "s/01", 1.0, 0)]
    assert "'=1|" in render(rows, MEASURES, "csv")
    assert r"=1\|\*x\* \& 5%" in render(rows, MEASURES, "markdown")
    assert r"\& 5\%" in render(rows, MEASURES, "latex")
