"""Each built-in tracker's links on small movies, so that no change moves them unnoticed.

After a change that is meant to move them, put the digest that the failure shows into `links.json`.
"""

import hashlib
import json
from pathlib import Path

import pytest

import ctc_eval
from ctc_datasets.generate import simulate
from ctc_io import read_movie
from ctc_io.errors import UnavailableError
from ctc_io.tracker import run_tracker

RECORDED = json.loads(Path(__file__).with_name("links.json").read_text())
MOVIES = {
    "colony": {"frames": 6, "cells": 12, "interval": 300},
    "monolayer": {"frames": 10, "cells": 12},
    "round": {"frames": 6, "cells": 20},
}


@pytest.fixture(scope="module")
def movies(tmp_path_factory):
    home = tmp_path_factory.mktemp("movies")
    for preset, settings in MOVIES.items():
        simulate(home / preset, preset, seed=7, overrides=settings)
    return {p: read_movie(home / p / "01_ERR_SEG", images=home / p / "01") for p in MOVIES}


def digest(result):
    lineage = result.lineage
    columns = lineage.cells.frame, lineage.predecessor, lineage.parent_link
    text = json.dumps([column.tolist() for column in columns])
    return f"{len(lineage.links[0])} links, {hashlib.sha256(text.encode()).hexdigest()[:12]}"


@pytest.mark.parametrize("method", RECORDED)
def test_the_links_are_as_recorded(method, movies):
    try:
        tracker = ctc_eval.tracker(method)
        tracker.preload()
    except UnavailableError as error:
        pytest.skip(str(error))
    assert {name: digest(run_tracker(tracker, m)) for name, m in movies.items()} == RECORDED[method]
