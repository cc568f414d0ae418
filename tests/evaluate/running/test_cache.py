"""What is computed again, and what is not. Trackers here leave a line in `calls` for each run."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from ctc_eval.running import cache
from ctc_eval.running.inputs import MovieFiles
from ctc_eval.trackers.spec import TrackerSpec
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
OPTIONS = "--dataset", "rods", "--engine", "fast", "--no-report", "--format", "json"
ONE = "--dataset", "rods/01_GT"
KEY = "--cache-key", "mine.py:track=v1"


@pytest.fixture(autouse=True)
def project(evaluate, data_set, tmp_path, monkeypatch):
    monkeypatch.setenv("DENSETRACK_CACHE", str(tmp_path / "cache"))
    write_masks(data_set / "02_ERR_SEG", dividing_rods()[0])
    for name, text in {"mine.py": MINE, "helper.py": "WORD = 'b'", "data.txt": "c"}.items():
        Path(name).write_text(text)


@pytest.fixture
def computed(evaluate):
    def run(methods, *options):
        evaluate("--methods", methods, *OPTIONS[2 * ("--dataset" in options) :], *options)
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


def test_a_users_tracker_runs_every_time_and_so_sees_every_change(computed):
    assert computed("nearestnbr", *ONE) == ["nearestnbr 01"]
    # A file that is read only if it exists: nothing tells that the first run depended on it.
    optional = 'Path("late").read_text() if Path("late").exists() else ""'
    Path("mine.py").write_text(MINE.replace("+ more", f"+ ({optional})"))
    for note in ("Abc", "Abc!"):
        assert computed("nearestnbr,mine.py:track", *ONE) == ["mine:track 01"]
        assert json.loads(Path("results/scores.json").read_text())["rows"][1]["notes"] == [note]
        Path("late").write_text("!")
    assert len(list(Path("cache/runs").glob("*/res_track.txt"))) == 1


def test_a_cache_key_keeps_a_users_runs_until_it_changes(computed):
    Path("a.toml").write_text('[methods."mine.py:track"]\ncache-key = "v1"')
    assert computed("mine.py:track", *ONE, *KEY) == ["mine:track 01"]
    assert computed("mine:track", *ONE, "--config", "a.toml") == []
    assert computed("mine.py:track", *ONE, "--cache-key", "mine:track=v2") == ["mine:track 01"]
    assert len(calls()) == 2


def test_the_key_covers_every_installed_package_and_all_our_code(tmp_path, monkeypatch):
    def key():
        cache.of_code.cache_clear()
        cache.of_software.cache_clear()
        return cache.of_tracker(TrackerSpec("nearestnbr", "nearestnbr"), 2, 0)

    files = "ctc_io/core/a", "ctc_datasets/a", "ctc_eval/running/a", "ctc_baselines/gnn/a"
    files = [tmp_path / "site" / f"{name}.py" for name in files]
    for path in files:
        path.parent.mkdir(parents=True)
        path.touch()
    with monkeypatch.context() as patch:
        patch.setattr(cache, "package_folder", lambda name: tmp_path / "site" / name)
        patch.syspath_prepend(tmp_path / "site")
        keys = [key(), key()]
        for path in [*files, tmp_path / "site" / "some_solver-2.0.dist-info"]:
            path.write_text("changed")
            keys.append(key())
    assert keys[0] == keys[1] and len({*keys, key()}) == 7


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


@pytest.mark.parametrize("sequence", ["01", "02"], ids=["at its input", "at its result"])
def test_a_cache_that_fills_up_is_done_without(evaluate, monkeypatch, sequence):
    code = """
import errno, os, tifffile
def imwrite(path, *more, write=tifffile.imwrite, **options):
    if str(path).startswith(os.environ["DENSETRACK_CACHE"]):
        raise OSError(errno.ENOSPC, "No space left on device")
    return write(path, *more, **options)
"""
    exec(code, names := {})
    monkeypatch.setattr("tifffile.imwrite", names["imwrite"])
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(code + "tifffile.imwrite = imwrite")
    monkeypatch.setenv("PYTHONPATH", str(Path("site").absolute()), prepend=os.pathsep)
    done = evaluate("--methods", "nearestnbr", "--dataset", f"rods/{sequence}_GT", *OPTIONS[2:])
    assert json.loads(done.stdout)["rows"][0]["TRA"] == 1
    assert done.stderr.count("runs are not kept") == 1
    assert [path.suffix for path in Path("cache/runs").iterdir() if path.suffix != ".lock"] == []


def test_a_killed_command_resumes(computed):
    Path("wait").touch()
    with subprocess.Popen(
        [*EVALUATE, "--methods", "mine.py:track", *OPTIONS, *KEY, "--jobs", "1"]
    ) as run:
        wait_until(lambda: len(calls()) == 2)
        run.kill()
    Path("wait").unlink()
    assert computed("mine.py:track", *KEY) == ["mine:track 02"]


def test_two_commands_share_the_work():
    command = [*EVALUATE, "--methods", "mine.py:track", *OPTIONS, *KEY, "--out"]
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


def test_a_key_does_not_depend_on_how_paths_print(tmp_path, monkeypatch):
    files = MovieFiles(write_masks(tmp_path / "masks", dividing_rods()[0]), None, (1.0, 1.0), None)
    before = files.key()
    monkeypatch.setattr(type(tmp_path), "__repr__", lambda path: "as tsai's imports have it")
    assert files.key() == before
