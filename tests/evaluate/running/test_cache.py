"""What is computed again, and what is not. Trackers here leave a line in `calls` for each run."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from ctc_io.tracker.model_file import Model
from situations import dividing_rods, write_masks

MINE = """
import os, time
from pathlib import Path
import helper
from ctc_io import Lineage, Tracking
def track(movie, more=""):
    with open("calls", "a") as file:
        print(os.getppid(), file=file)
    while os.path.exists("wait") and len(Path("calls").read_text().split()) > 1:
        time.sleep(0.05)
    note = "A" + helper.WORD + Path("data.txt").read_text() + more
    return Tracking(movie.masks, Lineage.from_links(movie.detections, [], []), (note,))
"""
EVALUATE = sys.executable, "-c", "from ctc_eval.commands.main import evaluate; evaluate()"
OPTIONS = "--dataset", "rods", "--engine", "fast", "--format", "json"


@pytest.fixture(autouse=True)
def project(evaluate, data_set, tmp_path, monkeypatch):
    monkeypatch.setenv("DENSETRACK_CACHE", str(tmp_path / "cache"))
    write_masks(data_set / "02_ERR_SEG", dividing_rods()[0])
    for name, text in {"mine.py": MINE, "helper.py": "WORD = 'b'", "data.txt": "c"}.items():
        Path(name).write_text(text)


@pytest.fixture
def computed(evaluate):
    def run(methods, *options):
        evaluate("--methods", methods, *OPTIONS, *options)
        runs = json.loads(Path("results/run.json").read_text())["runs"]
        return [f"{run['name']} {run['sequence'][-2:]}" for run in runs if not run["cached"]]

    return run


def calls():
    return Path("calls").read_text().split() if Path("calls").exists() else []


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def edit(name, old, new):
    """An edit that keeps the file's size and time."""
    before = Path(name).stat()
    Path(name).write_text(Path(name).read_text().replace(old, new))
    os.utime(name, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_adding_a_tracker_reruns_nothing_else_and_editing_it_reruns_it(computed):
    assert computed("nearestnbr") == ["nearestnbr 01", "nearestnbr 02"]
    both, mine = "nearestnbr,mine.py:track", ["mine:track 01", "mine:track 02"]
    assert computed(both) == mine
    first = Path("results/scores.json").read_text()
    shutil.rmtree("results")
    assert computed(both) == [] and len(calls()) == 2
    assert Path("results/scores.json").read_text() == first
    for change in [("mine.py", '"A"', '"X"'), ("helper.py", "'b'", "'y'"), ("data.txt", "c", "z")]:
        edit(*change)
        assert computed(both) == mine
    assert json.loads(Path("results/scores.json").read_text())["rows"][1]["notes"] == ["Xyz"]


def test_a_run_is_keyed_by_content_and_not_by_place_or_name(computed, densetrack):
    computed("nearestnbr")
    Path("rods").rename("moved")
    assert computed("other=nearestnbr", "--dataset", "moved") == []
    record = json.loads(Path("results/other/moved/02_RES/run.json").read_text())
    assert (record["name"], record["input"]["masks"]) == (
        "other",
        str(Path.cwd() / "moved/02_ERR_SEG"),
    )
    Path("moved").rename("rods")
    write_masks(Path("rods/02_ERR_SEG"), dividing_rods()[0] % 5)
    assert computed("nearestnbr") == ["nearestnbr 02"]
    for option in [("--seed", 1), ("--set", "gate=3.3"), ("--spacing", "2,1"), ("--rerun",)]:
        assert len(computed("nearestnbr", *option)) == 2


def test_other_weights_under_the_same_name_are_a_new_run(computed):
    for gate, count in [(2, 2), (2, 0), (3, 2)]:
        Model("nearestnbr", 2, {"gate": gate}).save(Path("w.safetensors"))
        assert len(computed("nearestnbr", "--set", "weights=w.safetensors")) == count


def test_editing_what_a_programs_script_imports_reruns_it(computed):
    script = """
import sys
from lib import helper
from ctc_io import Lineage, Tracking, read_movie, write_result
movie = read_movie(sys.argv[1])
write_result(Tracking(movie.masks, Lineage.from_links(movie.detections, [], [])), sys.argv[2])
"""
    Path("script.py").write_text(script)
    Path("lib").mkdir()
    Path("helper.py").rename("lib/helper.py")
    command = f"p={shlex.quote(sys.executable)} script.py {{input}} {{output}}"
    options = "p", "--command", command, "--dataset", "rods/01_GT"
    assert computed(*options) == ["p 01"]
    edit("mine.py", '"A"', '"X"')
    assert computed(*options) == []
    Path("lib/helper.py").write_text("WORD = 'yy'")
    assert computed(*options) == ["p 01"]


def test_what_a_function_uses_in_other_ways_reruns_it(computed):
    code = """
import glob, multiprocessing, subprocess
import ctc_eval, toolz
def read(name):
    return open(name).read()
def track(movie):
    assert toolz.IS_MINE
    glob.glob("saved/*")
    subprocess.run(["sh", "step.sh"], check=True)
    for way in ("fork", "spawn"):
        with multiprocessing.get_context(way).Pool(1) as pool:
            pool.map(read, ["data.txt"])
    return ctc_eval.tracker("nearestnbr", weights="w.safetensors")(movie)
"""
    for name, text in {"wide.py": code, "toolz.py": "IS_MINE = 1", "step.sh": "true"}.items():
        Path(name).write_text(text)
    Path("saved").mkdir()
    Model("nearestnbr", 2, {"gate": 2}).save(Path("w.safetensors"))
    options = "wide.py:track", "--dataset", "rods/01_GT", "--time-limit", 100
    assert computed(*options) == ["wide:track 01"]
    Path("unrelated.py").touch()
    assert computed(*options) == []
    for change in [
        Path("saved/newest").touch,
        lambda: edit("step.sh", "true", ":   "),
        lambda: edit("data.txt", "c", "z"),
        lambda: Model("nearestnbr", 2, {"gate": 3}).save(Path("w.safetensors")),
    ]:
        change()
        assert computed(*options) == ["wide:track 01"]


def test_a_module_of_another_checkout_is_a_new_run(computed, monkeypatch):
    for checkout in ("one", "two"):
        Path(checkout).mkdir()
        shutil.copy("mine.py", f"{checkout}/elsewhere.py")
        with monkeypatch.context() as patch:
            patch.syspath_prepend(Path(checkout).absolute())
            patch.setenv("PYTHONPATH", str(Path(checkout).absolute()), prepend=os.pathsep)
            assert len(computed("elsewhere:track", "--dataset", "rods/01_GT")) == 1


def test_no_run_depends_on_the_one_before_and_a_failure_tells_of_an_old_result(json_rows):
    Path("helper.py").write_text("WORD = ''")
    Path("mine.py").write_text(MINE.replace("    note =", "    helper.WORD += '+'\n    note ="))
    command = "--methods", "mine.py:track", *OPTIONS[:-2], "--jobs", 1
    assert [row["notes"] for row in json_rows(*command)] == [["A+c"]] * 2
    Path("data.txt").unlink()
    assert "01_RES is left from an earlier run" in json_rows(*command, status=1)[0]["notes"][0]


def test_a_damaged_entry_is_computed_again(computed):
    computed("nearestnbr")
    next(Path("cache/runs").glob("*/res_track.txt")).write_text("")
    assert len(computed("nearestnbr")) == 1


def test_a_cache_that_cannot_be_written_is_done_without(evaluate):
    Path("cache").write_text("a file")
    assert "runs are not kept" in evaluate("--methods", "nearestnbr", *OPTIONS).stderr


def test_a_killed_command_resumes(computed):
    Path("wait").touch()
    with subprocess.Popen(
        [*EVALUATE, "--methods", "mine.py:track", *OPTIONS, "--jobs", "1"]
    ) as run:
        wait_until(lambda: len(calls()) == 2)
        run.kill()
    Path("wait").unlink()
    assert computed("mine.py:track") == ["mine:track 02"]


def test_two_commands_share_the_work():
    command = [*EVALUATE, "--methods", "mine.py:track", *OPTIONS, "--out"]
    both = [subprocess.Popen([*command, out], stdout=subprocess.PIPE) for out in "ab"]
    first, second = (json.loads(run.communicate()[0])["rows"] for run in both)
    assert first == second and first[0]["DET"] == 1 and len(calls()) == 2


def test_dask_gives_the_local_scores_although_a_worker_is_killed(json_rows):
    distributed = pytest.importorskip("distributed")
    methods = "--methods", "nearestnbr,mine.py:track"
    Path("wait").touch()
    local_only = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **local_only) as cluster:
        address = cluster.scheduler_address
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads=1"]
        worker += ["--no-nanny", "--no-dashboard", "--host=127.0.0.1"]
        started = [subprocess.Popen(worker, cwd="/") for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=120)
            command = [*EVALUATE, *methods, *OPTIONS, "--scheduler", address]
            started.append(subprocess.Popen(command, stdout=subprocess.PIPE))
            # The second call of the tracker waits, and has told which Dask worker started it.
            wait_until(lambda: len(calls()) == 2)
            (victim,) = (process for process in started[:2] if process.pid == int(calls()[1]))
            victim.kill()
            wait_until(lambda: len(calls()) == 3)
            Path("wait").unlink()
            remote = json.loads(started[2].communicate(timeout=120)[0])["rows"]
        finally:
            for process in started:
                process.kill()
                process.wait()
    assert victim.returncode == -signal.SIGKILL and int(calls()[2]) != victim.pid
    local = json_rows(*methods, *OPTIONS[:-2], "--rerun", "--out", "local")
    assert [row["status"] for row in remote] == ["ok"] * 4
    assert [row | {"seconds": 0} for row in remote] == [row | {"seconds": 0} for row in local]


def test_a_scheduler_that_is_not_there(evaluate):
    pytest.importorskip("distributed")
    for address in ("absent.json", "nonsense://"):
        failed = evaluate("--methods", "nearestnbr", *OPTIONS, "--scheduler", address, status=2)
        assert failed.stderr.startswith(f"error: {address}: ")
