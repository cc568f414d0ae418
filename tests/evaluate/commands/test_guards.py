"""No value is dropped, no input is harmed, and a shortage gives one message."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
import typer

from ctc_eval.commands import main
from ctc_eval.comparison import harness
from ctc_eval.comparison.output import claim_folder
from ctc_eval.trackers.lineup import split_command
from ctc_io import InputError
from ctc_io._files.atomic import check_apart, scratch_folder
from situations import dividing_rods, write_masks

QUICK = "--methods", "true-links", "--engine", "fast", "--no-report", "--dataset", "rods"
TRACK = "track", "masks", "--method", "nearestnbr", "--out", "out"


@pytest.fixture
def masks(densetrack):
    return write_masks(Path("masks"), dividing_rods()[0])


def test_every_option_keeps_both_values_or_says_which_counts(evaluate, densetrack):
    commands = [(evaluate, (), typer.main.get_command(main.evaluate))]
    for name, command in typer.main.get_command(main.densetrack).commands.items():
        commands.append((densetrack, (name,), command))
    checked = 0
    for run, name, command in commands:
        for option in command.params:
            if option.param_type_name == "option" and not (option.is_flag or option.multiple):
                flag = option.opts[0]
                said = run(*name, "--help", flag, "a", f"{flag}=b").stderr
                assert f"{flag} is given 2 times. Only the last counts: b" in said
                checked += 1
    assert checked > 40


def test_lists_add_up_and_a_setting_given_twice_is_told(evaluate, data_set):
    options = "--metrics", "CT", "--metrics", "TF", "--methods", "nearestnbr", "--format", "json"
    twice = "--set", "nearestnbr.gate=1", "--set", "nearestnbr.gate=2", "--set", "NearestNbr.gate=3"
    done = evaluate(*QUICK, *options, *twice, "--time-limit", 0, status=1)
    rows = json.loads(done.stdout)["rows"]
    assert [row["method"] for row in rows[:2]] == ["true-links", "nearestnbr"]
    assert (rows[0]["CT"], rows[0]["TF"]) == (1, 1)
    assert "last counts: 2" in done.stderr and "last counts: 3" in done.stderr


def test_a_second_command_waits_for_the_folder(evaluate, data_set):
    claimed, seen = threading.Event(), []

    def first():
        with ExitStack() as held:
            claim_folder(held, data_set.parent / "results")
            claimed.set()
            time.sleep(1)
            seen.extend(path.name for path in Path("results").iterdir())

    thread = threading.Thread(target=first)
    thread.start()
    claimed.wait()
    evaluate(*QUICK)
    thread.join()
    assert seen == [".lock"] and Path("results/scores.json").exists()


def test_a_result_that_another_command_replaced_gets_no_score(evaluate, data_set, monkeypatch):
    def replaced_first(*arguments):
        shutil.copy("results/true-links/rods/02_RES/run.json", "results/true-links/rods/01_RES")
        fill_rows(*arguments)

    fill_rows = harness.fill_rows
    monkeypatch.setattr(harness, "fill_rows", replaced_first)
    done = evaluate(*QUICK, status=2)
    assert "another command replaced it" in done.stderr and not done.stdout


@pytest.mark.parametrize(
    ("source", "destination", "message"),
    [
        ("masks", "masks", "holds"),
        ("masks", "masks/new/deeper", "is inside"),
        ("masks", "alias/new", "is inside"),
        ("alias", "masks", "holds"),
        ("links", "masks", "holds"),
        ("links", "masks/mask000.tif", "holds"),
        ("chain", "links", "holds"),
        ("chain", "masks", "holds"),
        ("nested", "masks/new", "is inside"),
        ("links", "beside", None),
        ("links/../masks", "links", None),
    ],
)
def test_the_input_includes_what_its_links_lead_to(masks, source, destination, message):
    links = {"alias": "masks", "links/a.tif": "../masks/mask000.tif", "links/up": ".."}
    links |= {"chain/a.tif": "../links/a.tif", "chain/loop": "loop", "nested/a/b": "../../masks"}
    for link, target in links.items():
        Path(link).parent.mkdir(parents=True, exist_ok=True)
        Path(link).symlink_to(target)
    if message is None:
        check_apart(Path(destination), Path(source))
    else:
        with pytest.raises(InputError, match=f"{message} the input {source}"):
            check_apart(Path(destination), Path(source))


def test_no_command_writes_into_its_input(evaluate, densetrack, data_set, masks):
    Path("links").mkdir()
    for mask in masks.iterdir():
        Path("links", mask.name).symlink_to(mask.absolute())
    before = sorted(Path().rglob("*"))
    one, train = "rods/01_GT", ("train", "rods", "--method", "nearestnbr")
    for run, *arguments in [
        (densetrack, "track", "links", "--out", "masks"),
        (densetrack, "track", "masks", "--out", "masks/tracks"),
        (densetrack, *train, "--out", "rods/02_GT/TRA/man_track.txt"),
        (evaluate, *QUICK, "--out", "rods/02_GT/TRA/out"),
        (evaluate, *QUICK[:-1], one, "--masks", "masks", "--out", "masks"),
        (evaluate, "--gt", one, "--results", "rods/02_GT", "--out", f"{one}/TRA"),
    ]:
        assert "the input" in run(*arguments, "--force", status=2).stderr
    assert sorted(Path().rglob("*")) == before


@pytest.mark.parametrize(
    ("error", "message", "status"),
    [
        (MemoryError(), "out of memory", 1),
        (RuntimeError("DefaultCPUAllocator: can't allocate memory"), "out of memory", 1),
        (ModuleNotFoundError("No module named 'torch'", name="torch"), "Install torch", 2),
        (signal.SIGTERM, "stopped by SIGTERM", 143),
    ],
)
def test_a_shortage_gives_one_message(densetrack, masks, monkeypatch, error, message, status):
    def fail(*_):
        if error == signal.SIGTERM:
            signal.raise_signal(error)
        raise error

    monkeypatch.setattr("ctc_baselines.nearestnbr.NearestNbr.track", fail)
    (line,) = densetrack(*TRACK, status=status).stderr.splitlines()
    assert message in line and [path.name for path in Path().iterdir()] == ["masks"]


def test_without_torch_its_trackers_are_skipped(json_rows, data_set, monkeypatch):
    Path("site").mkdir()
    Path("site/torch.py").write_text("raise ModuleNotFoundError('No torch', name='torch')")
    monkeypatch.setenv("PYTHONPATH", str(Path("site").absolute()), prepend=os.pathsep)
    rows = json_rows(*QUICK[:-1], "rods/01_GT", "--methods", "gnn", "--rerun")
    assert [row["status"] for row in rows] == ["ok", "skipped"]
    assert "Install torch" in rows[1]["reason"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL and folder locks")
def test_the_next_run_removes_a_killed_ones_temporary_folder(tmp_path):
    code = """
import os, pathlib, sys
from ctc_io._files.atomic import scratch_folder
with scratch_folder(pathlib.Path(sys.argv[1])):
    os.kill(os.getpid(), 9)
"""
    with scratch_folder(tmp_path) as in_use:
        subprocess.run([sys.executable, "-c", code, tmp_path])
        assert len(list(tmp_path.iterdir())) == 2
        with scratch_folder(tmp_path) as new:
            assert set(tmp_path.iterdir()) == {in_use, new}
    assert not list(tmp_path.iterdir())


def test_a_windows_command_keeps_its_backslashes(monkeypatch):
    assert split_command("a", r"my\ tool #1") == ("my tool", "#1")
    monkeypatch.setattr(sys, "platform", "win32")
    words = split_command("a", r'C:\tools\t.exe "\\server\my data\" {input}')
    assert words == (r"C:\tools\t.exe", "\\\\server\\my data\\", "{input}")
