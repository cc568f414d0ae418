"""What users stored with a released version still opens, whole."""

import json
import re
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import ctc_eval
from ctc_eval.running.cache import of_file
from ctc_eval.submission.software import our_files
from ctc_io import read_tracking

# The start of each file's SHA-256.
RELEASED_MODELS = {
    "btrack-2d": "1f6a0025",
    "btrack-3d": "3920e12a",
    "gnn-2d": "63fc47fa",
    "gnn-3d": "1bae35d0",
    "graphopt-2d": "e4aa6439",
    "graphopt-3d": "b73be73f",
    "laptrack-2d": "60dbb90f",
    "laptrack-3d": "feccc94a",
    "nearestnbr-2d": "0510402b",
    "nearestnbr-3d": "d4d2af8a",
    "ultrack-2d": "d921ff9f",
    "ultrack-3d": "86125daa",
    "densetrack-2d": "310078be",
    "densetrack-3d": "4f4cdd97",
    "densetrack-plus-2d": "e493b0d4",
    "densetrack-plus-3d": "87cc3bd5",
}


@pytest.fixture
def stored(released, tmp_path, monkeypatch):
    """A copy that may be written to, as the current folder."""
    shutil.copytree(
        released / "c201cea", tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile
    )
    for folder in (tmp_path, *(p for p in tmp_path.rglob("*") if p.is_dir())):
        folder.chmod(0o755)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_data_set(stored, densetrack):
    lineage = read_tracking("colony/01_GT").lineage
    assert (len(lineage.cells), len(lineage.table())) == (100, 22)
    densetrack("validate", "colony")


@pytest.mark.parametrize(
    ("method", "file"), [("densetrack-plus", "plus"), ("nearestnbr", "nearest")]
)
def test_the_models(stored, densetrack, method, file):
    weights = f"{file}.safetensors"
    densetrack("track", "colony/01_ERR_SEG", "--method", method, "--weights", weights, "--out", "a")
    assert ctc_eval.score("colony/01_GT", "a", engine="fast").AOGM == 0


def test_the_result_with_its_record(stored, densetrack, json_rows):
    (row,) = json_rows("--gt", "colony/01_GT", "--results", "tracks", "--engine", "fast")
    assert (row["method"], row["TRA"], row["seconds"]) == ("densetrack-plus", 1, 0.166)
    densetrack("plot", "tracks", "--out", "figures", "--figures", "tree")
    assert list(Path("figures").glob("tree.*"))


def test_tracking_again_replaces_the_result_and_keeps_its_columns(stored, densetrack):
    names = "cells.csv", "tracks.csv", "links.csv"
    before = [pd.read_csv(f"tracks/{name}") for name in names]
    keys = set(json.loads(Path("tracks/run.json").read_text()))
    densetrack("track", "colony/01_ERR_SEG", "--weights", "plus.safetensors", "--out", "tracks")
    for name, old in zip(names, before, strict=True):
        new = pd.read_csv(f"tracks/{name}")
        assert (list(new)[: old.shape[1]], len(new)) == (list(old), len(old))
    assert keys <= set(json.loads(Path("tracks/run.json").read_text()))


@pytest.mark.parametrize("export", ["tracks.geff", "tracks.xml", "tracks.csv"])
def test_the_exports(stored, export):
    assert ctc_eval.score("colony/01_GT", export, engine="fast").AOGM == 0


def test_the_comparison_can_be_packaged(stored, densetrack):
    run = densetrack(
        "package", "results", "--out", "entry.zip", "--benchmark", "linking", "--verify"
    )
    assert "made by an earlier release" in run.stderr
    names = zipfile.ZipFile("entry.zip").namelist()
    assert "colony/01_RES/res_track.txt" in names
    assert [Path(n).name for n in names if "/earlier/" in n] == [
        "nearestnbr-2d.0510402b.safetensors"
    ]


@pytest.mark.parametrize(("name", "digest"), RELEASED_MODELS.items())
def test_each_model_that_was_shipped_is_kept_and_loads(name, digest):
    (path,) = (
        path
        for path in our_files().values()
        if path.name.startswith(name) and of_file(path).startswith(digest)
    )
    method, _, dimension = name.rpartition("-")
    assert ctc_eval.tracker(method, weights=path).model(int(dimension[0])).method == method


def test_the_comparison_can_be_replaced_and_keeps_its_keys(stored, json_rows):
    (old,) = json.loads(Path("results/scores.json").read_text())["rows"]
    tables = "results/scores.csv", "results/nearestnbr/colony/01_EVAL/errors.csv"
    columns = [list(pd.read_csv(table)) for table in tables]
    (new,) = json_rows("--methods", "nearestnbr", "--dataset", "colony", "--engine", "fast")
    del old["seconds"]
    assert {key: new[key] for key in old} == old
    for table, names in zip(tables, columns, strict=True):
        assert list(pd.read_csv(table))[: len(names)] == names


def test_every_flag(stored, evaluate, densetrack):
    lines = [line.split() for line in Path("flags.txt").read_text().splitlines()]
    assert len(lines) > 80
    for program, *subcommand, flag in lines:
        command = evaluate if program == "evaluate" else densetrack
        assert flag in re.findall(r"--[\w-]+", command(*subcommand, "--help").stdout)
