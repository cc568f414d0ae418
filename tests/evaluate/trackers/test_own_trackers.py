import json
import shlex
import sys
from pathlib import Path

import pytest

from situations import dividing_rods, write_masks

UNLINKED = """
from ctc_io import Lineage
def track(movie):
    return Lineage.from_links(movie.detections, [], [])
"""
BROKEN = """
import os, time
import numpy as np
from ctc_io import Lineage, Movie, Tracking
def raises(movie):
    print("so far so good")
    return 1 / 0
def crashes(movie):
    os._exit(3)
def hangs(movie):
    print("thinking")
    time.sleep(600)
def nothing(movie):
    pass
def backwards(movie):
    return Lineage.from_links(movie.detections, [5], [0])
def cropped(movie):
    masks = np.array(list(movie.masks))[:, :30]
    return Tracking(masks, Lineage.from_links(Movie(masks).detections, [], []))
"""
# Gives every cell a track of its own, with nothing but tifffile.
PROGRAM = """
import sys, pathlib, numpy as np, tifffile
masks, out, fault = pathlib.Path(sys.argv[1]), pathlib.Path(sys.argv[2]), sys.argv[3]
print("arguments:", sys.argv[3:], (masks.parent / "meta.json").read_text())
rows = []
for t, path in enumerate(sorted(masks.iterdir())):
    frame = tifffile.imread(path)
    frame[:8] *= fault != "erode"
    rows += [f"{label + 10 * t} {t} {t} 0" for label in np.unique(frame)[1:]]
    tifffile.imwrite(out / path.name, np.where(frame, frame + 10 * t, 0).astype("uint16"))
(out / "res_track.txt").write_text("\\n".join(rows[fault == "invalid":]))
sys.exit(fault == "exit")
"""
PYTHON = shlex.quote(sys.executable)


@pytest.fixture
def compare(json_rows, data_set):
    def run(methods, *options, status=0):
        where = "--dataset", data_set / "01_GT", "--engine", "fast", "--no-report"
        rows = json_rows("--methods", methods, *where, *options, status=status)
        return {row["method"]: row for row in rows}

    return run


def test_a_file_a_module_and_an_entry_point(compare, tmp_path, monkeypatch):
    Path("mine.py").write_text(UNLINKED)
    info = tmp_path / "site" / "plugin-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: plugin\nVersion: 1.0\n")
    points = "[densetrack.trackers]\nPlugged = mine:track\nnearestnbr = mine:track\n"
    (info / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(info.parent)
    rows = compare("nearestnbr,mine.py:track,module=mine:track,plugged")
    scores = {name: row["LNK"] for name, row in rows.items()}
    assert scores == {"nearestnbr": 1, "mine:track": 0, "module": 0, "plugged": 0}
    assert Path("results/mine_track/rods/01_RES/res_track.txt").exists()


def test_each_way_to_fail_costs_one_row(compare):
    Path("bad.py").write_text(BROKEN)
    Path("typo.py").write_text("def track(:")
    reasons = {
        "raises": f"ZeroDivisionError: division by zero ({Path.cwd()}/bad.py, line 7)",
        "crashes": "exited with status 3",
        "nothing": "returned NoneType",
        "backwards": "Links must lead forward",
        "cropped": "6 frames of 30 × 48",
        "raise": "Did you mean 'raises'?",
    }
    methods = ",".join(f"bad.py:{name}" for name in reasons)
    rows = compare(f"{methods},typo.py:track,nearestnbr", status=1)
    assert rows["nearestnbr"]["TRA"] == 1 and "SyntaxError" in rows["typo:track"]["reason"]
    for name, reason in reasons.items():
        assert rows[f"bad:{name}"]["status"] == "failed" and reason in rows[f"bad:{name}"]["reason"]
    log = Path("results/bad_raises/rods/01_RES.log")
    assert str(log) in rows["bad:raises"]["reason"]
    assert "so far so good" in log.read_text() and "Traceback" in log.read_text()


def test_a_hang_keeps_its_log(compare):
    Path("bad.py").write_text(BROKEN)
    assert (
        "time limit" in compare("bad.py:hangs", "--time-limit", 8, status=1)["bad:hangs"]["reason"]
    )
    assert "thinking" in Path("results/bad_hangs/rods/01_RES.log").read_text()


def test_a_tracker_cannot_spoil_the_next(compare):
    Path("rude.py").write_text(UNLINKED + "Lineage.table = None")
    Path("tame.py").write_text(UNLINKED)
    assert compare("rude.py:track,tame.py:track", "--jobs", 1, status=1)["tame:track"]["DET"] == 1


def test_settings_and_the_seed_reach_a_class(compare):
    code = """
from ctc_io import Lineage, Tracking
class Mine:
    def __init__(self, seed, depth=1):
        self.note = f"{seed} {depth!r}"
    def __call__(self, movie):
        masks = list(movie.masks)
        return Tracking(masks, Lineage.from_links(movie.detections, [], []), (self.note,))
"""
    Path("mine.py").write_text(code)
    options = "--seed", 7, "--set", "a.depth=[2]", "--set", "mine.py:Mine.width=1"
    rows = compare("a=mine.py:Mine,mine.py:Mine", *options, status=1)
    assert rows["a"]["notes"] == ["with depth=[2]", "7 [2]"]
    assert "has no parameter 'width'" in rows["mine:Mine"]["reason"]


def test_programs(compare):
    Path("a program.py").write_text(PROGRAM)
    start = f"{PYTHON} 'a program.py' {{input}} {{output}}"
    commands = {name: f"{start} {name}" for name in ("plain", "erode", "invalid")}
    commands |= {
        "exit": f"{start} exit {{word}} --seed={{seed}} {{spacing}}",
        "images": f"{start} {{images}}",
        "absent": "no-such-program {input} {output}",
        "idle": f"{PYTHON} -c pass {{input}} {{output}}",
    }
    options = [part for name, text in commands.items() for part in ("--command", f"{name}={text}")]
    word = "$(touch hacked); a 'b"
    rows = compare("nearestnbr", *options, "--set", f"exit.word={word}", status=1)
    assert (rows["plain"]["DET"], rows["plain"]["LNK"], rows["nearestnbr"]["LNK"]) == (1, 0, 1)
    assert ["changed the masks" in rows[name]["notes"] for name in ("plain", "erode")] == [0, 1]
    assert "{output}/mask000.tif: label 1 is in frame 0" in rows["invalid"]["reason"]
    assert rows["images"]["status"] == "skipped"
    assert "cannot be started" in rows["absent"]["reason"]
    assert "wrote nothing" in rows["idle"]["reason"] and "status 1" in rows["exit"]["reason"]
    log = Path("results/exit/rods/01_RES.log").read_text()
    assert str(["exit", word, "--seed=0", "1.0,1.0"]) in log and '"spacing": [1.0, 1.0]' in log
    assert not Path("hacked").exists()


def test_track_takes_a_function_and_package_refuses_its_result(densetrack):
    Path("mine.py").write_text(UNLINKED)
    Path("bad.py").write_text(BROKEN)
    masks = write_masks(Path("set/01_ERR_SEG"), dividing_rods()[0])
    densetrack("track", masks, "--method", "mine.py:track", "--out", "out")
    assert len(Path("out/res_track.txt").read_text().splitlines()) == 21
    assert "of your own" in densetrack("package", "out", "--out", "a.zip", status=2).stderr
    failed = densetrack("track", masks, "--method", "bad.py:raises", "--out", "out", status=1)
    assert "line 7" in failed.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--methods", "absent.py:track"], "absent.py: does not exist"),
        (["--methods", "mine.py"], "names no function"),
        (["--methods", "absent_module:track"], "there is no module absent_module"),
        (["--methods", "ultrack=mine.py:track"], "'ultrack' is taken"),
        (["--methods", "scores.csv=gnn"], "'scores.csv' is taken"),
        (["--methods", "a b=gnn,a/b=nearestnbr"], "would share a folder"),
        (["--methods", "=gnn"], "cannot be called ''"),
        (["--methods", "nearestnbr", "--set", "nearestnbr.gaet=1"], "has no setting 'gaet'"),
        (["--methods", "nearestnbr", "--set", "gnn.x=1"], "gnn is not compared"),
        (["--methods", "nearestnbr,gnn", "--set", "x=1"], "names no method"),
        (["--methods", "gnn", "--set", "gnn.weights=none"], "none: does not exist"),
        (["--command", "prog {input} {output}"], "Give NAME="),
        (["--methods", "a", "--command", "a=prog {input}"], "needs {input}"),
        (["--methods", "a", "--command", "a=prog\xa0{input} {output}"], "no-break space"),
        (["--methods", "a", "--command", "a=prog '{input} {output}"], "No closing quotation"),
        (["--methods", "a", "--command", "a=prog {input} > {output}"], "no shell runs it"),
        (["--methods", "a", "--command", "a=p {input} {output}", "--set", "a.k=1"], "placeholder"),
    ],
)
def test_wrong_usage_stops_before_any_run(evaluate, data_set, arguments, message):
    Path("mine.py").write_text(UNLINKED)
    (line,) = evaluate(*arguments, "--dataset", data_set, status=2).stderr.splitlines()
    assert message in line and not Path("results").exists()


def test_a_file_describes_a_comparison_and_options_override_it(evaluate, data_set):
    Path("plan").mkdir()
    Path("plan/mine.py").write_text(UNLINKED)
    Path("plan/all.toml").write_text(
        """
        dataset = "../rods"
        out = "here"
        format = "json"
        engine = "fast"
        metrics = ["CT"]
        time-limit = 100
        [methods.nearestnbr]
        [methods.Blind]
        method = "nearestnbr"
        settings.gate = 0.001
        [methods."mine.py:track"]
        """
    )
    rows = json.loads(evaluate("--config", "plan/all.toml").stdout)["rows"][:3]
    assert [row["method"] for row in rows] == ["nearestnbr", "Blind", "mine:track"]
    assert rows[0]["CT"] == 1 > rows[1]["CT"] and rows[1]["notes"] == [
        "is nearestnbr with gate=0.001"
    ]
    options = "--methods", "blind", "--set", "blind.gate=5", "--format", "csv"
    lines = evaluate(*options, "--config", "plan/all.toml").stdout.splitlines()
    assert len(lines) == 3 and lines[1].startswith("Blind,rods/01,ok") and "gate=5" in lines[1]
    assert Path("plan/here/Blind/rods/02_RES").is_dir()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dataset = smoke", "is not valid TOML"),
        ("", "is empty"),
        ("datset = 'smoke'", "Did you mean 'dataset'?"),
        ("out = ''", "out cannot be ''"),
        ("jobs = 0", "jobs cannot be 0"),
        ("version = 2", "later release"),
        ("sweep = 'drfit'", "Did you mean 'drift'?"),
        ("methods = ['gnn', 'gn']", "no method 'gn'"),
        ("[methods.gnn]\nlayers = 2", "[methods.gnn] has no setting 'layers'"),
        ("[methods.nearestnbr.settings]\ngate = -1", "gate cannot be -1"),
        ("[methods.a]\nmethod = 'gnn'\ncommand = 'b'", "Keep one"),
    ],
)
def test_a_faulty_file_is_named(evaluate, text, message):
    Path("a.toml").write_text(text)
    (line,) = evaluate("--config", "a.toml", status=2).stderr.splitlines()
    assert line.startswith("error: a.toml") and message in line
