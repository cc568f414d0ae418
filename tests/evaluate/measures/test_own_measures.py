"""Measures of a user's own, and scoring from Python."""

import json
from importlib import metadata

import numpy as np
import pytest

from ctc_eval import compare, score
from ctc_eval.measures.registry import measure
from ctc_io import InputError, Lineage, Movie
from situations import blocks, tracking, write_folder, write_masks

TRUTH, RESULT = ("12/12", "1 0 1 0, 2 0 1 0"), ("10/10", "1 0 1 0")
PAIR = tracking(*TRUTH), tracking(*RESULT)


def found_share(matching):
    """The share of cells that are found."""
    return np.mean(matching.match >= 0)


def test_a_function_gets_the_matching_that_the_score_shows():
    given = []
    found = score(*PAIR, metrics={"seen": lambda m: given.append(m)}, engine="fast")
    assert given[0].match.tolist() == found.matching.match.tolist() == [0, -1, 1, -1]
    assert given[0].positions[0][1].tolist() == [1.5, 5.5]
    assert found["seen"] is None


def test_it_gets_a_column_and_stays_out_of_all():
    table = compare(PAIR[0], {"a": PAIR[1]}, metrics=["CT", found_share], engine="fast")
    assert table["found_share"].tolist() == [0.5]
    assert measure("found_share").description == "The share of cells that are found."
    assert "found_share" not in score(*PAIR, metrics="all", engine="fast").values


def test_it_cannot_change_another_score():
    def vandal(matching):
        matching.match[:] = matching.reference.predecessor[:] = -1
        return 0

    table = compare(PAIR[0], dict.fromkeys("ab", PAIR[1]), metrics=[vandal, "TF"], engine="fast")
    assert table[["LNK", "TF"]].values.tolist() == [[0.5, 1]] * 2


def test_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "lab_measures.py").write_text("def cells(m): return len(m.result.cells)")
    monkeypatch.syspath_prepend(tmp_path)
    point = metadata.EntryPoint("Cells", "lab_measures:cells", "densetrack.measures")
    monkeypatch.setattr(metadata, "entry_points", lambda group: [point] * (group == point.group))
    assert score(*PAIR, metrics="Cells", engine="fast")["Cells"] == 2


@pytest.fixture
def with_file(evaluate, tmp_path):
    write_folder(tmp_path / "01_GT", *TRUTH, reference=True)
    write_folder(tmp_path / "01_RES", *RESULT)

    def run(source, metrics="mine.py:mine", status=0):
        (tmp_path / "mine.py").write_text(source)
        arguments = "--gt", "01_GT", "--results", "01_RES", "--engine", "fast", "--format", "json"
        return evaluate(*arguments, "--metrics", metrics, status=status)

    return run


@pytest.mark.parametrize(("value", "expected"), [("-2.5", -2.5), ("float('nan')", None)])
def test_a_file_that_prints_leaves_the_json_whole(with_file, value, expected):
    done = with_file(f"print('loaded')\ndef mine(m):\n    print('called')\n    return {value}")
    assert json.loads(done.stdout)["rows"][0]["mine"] == expected


@pytest.mark.parametrize(
    ("source", "metrics", "message"),
    [
        ("def mine(m):\n    1 / 0", "mine.py:mine", "mine.py, line 2: ZeroDivisionError"),
        ("def mine(m): raise SystemExit(0)", "mine.py:mine", "mine failed"),
        ("def mine(a, b): pass", "mine.py:mine", "missing 1 required"),
        ("def mine(m): return '0.5'", "mine.py:mine", "returned '0.5'. It must return one"),
        ("def mine(m): return m.match", "mine.py:mine", "returned array"),
        ("def mine(m): return float('inf')", "mine.py:mine", "returned inf"),
        ("def mine(m) return 1", "mine.py:mine", "cannot be loaded: SyntaxError"),
        ("def mine(m): pass", "mine.py:min", "Did you mean 'mine'"),
        ("mine = 3", "mine.py:mine", "cannot be called"),
        ("def tra(m): pass", "mine.py:tra", "Rename your measure"),
        ("def status(m): pass", "mine.py:status", "Rename your measure"),
        ("def mine(m): pass", "mine.py:mine,other.py:mine", "Two of your measures"),
        ("", "other.py:mine", "other.py: does not exist"),
    ],
)
def test_a_faulty_measure_gets_one_message(with_file, source, metrics, message):
    done = with_file(source, metrics, status=2)
    assert message in " ".join(done.stderr.split()) and not done.stdout


def test_our_own_types_on_either_side(tmp_path):
    masks = blocks("1/1")
    lineage = Lineage.from_links(Movie(masks).detections, [0], [1])
    sides = [
        tracking("1/1", "1 0 1 0"),
        (Movie(masks), lineage),
        (masks, lineage.table()),
        (write_masks(tmp_path, masks), lineage),
    ]
    assert {score(a, b, engine="fast").TRA for a in sides for b in sides} == {1}
    with pytest.raises(InputError, match="Cannot score a Lineage alone"):
        score(sides[0], lineage)


@pytest.mark.parametrize(
    ("matcher", "expected"), [("ctc", 0.5), ("distance:1", 0), ("distance:2", 0.5)]
)
def test_a_reference_of_points(tmp_path, matcher, expected):
    points = tmp_path / "points.csv"
    points.write_text("track_id,t,y,x\n1,0,1,0\n1,1,1,0\n2,0,1,6\n2,1,1,6\n")
    found = score(points, PAIR[1], matcher=matcher, engine="fast")
    assert expected == found.LNK and "unofficial" in found.notes[0]


def test_a_score_prints_as_a_few_lines():
    text = repr(score(*PAIR, metrics="all", engine="fast"))
    assert "LNK=0.500" in text and "BC(1)=None" in text and "FN=2" in text
    assert len(text.splitlines()) < 10
