import subprocess
import sys

import numpy as np
import pytest

from ctc_baselines.btrack import BTrack, BTrackSettings, engine
from ctc_baselines.btrack.method import likely_divisions, nearest_before
from ctc_io import Movie, TrackerError
from ctc_io.errors import UnavailableError
from situations import blocks, dividing_rods, links_by_place, tracking

btrack = pytest.importorskip("btrack", reason="needs the btrack extra")


@pytest.fixture
def track():
    try:
        BTrack().preload()
    except UnavailableError as error:
        pytest.skip(str(error))

    def run(masks, spacing=None, **settings):
        masks = blocks(masks) if isinstance(masks, str) else masks
        return BTrack(settings).track(Movie(masks, spacing=spacing), BTrackSettings(**settings))

    return run


@pytest.mark.parametrize("unit", [1e-6, 1, 1e4])
@pytest.mark.parametrize("ndim", [2, 3])
def test_finds_the_true_lineage_in_any_unit(track, ndim, unit, capfd, caplog):
    masks, rows = dividing_rods(ndim)
    result = track(masks, np.array([1.5, 1, 1])[-ndim:] * unit)
    assert links_by_place(result) == links_by_place(tracking(masks, rows))
    assert result.notes == ()
    assert capfd.readouterr() == ("", "") and not caplog.records


@pytest.mark.parametrize("frames", [2, 3, 4, 102, 103, 104])
def test_the_last_frame_is_tracked(track, frames):
    lineage = track("/".join(["010"] * frames)).lineage
    assert lineage.predecessor.tolist() == list(range(-1, frames - 1))


@pytest.mark.parametrize("settings", [{"prob_not_assign": 0.001}, {"max_gap": 2}])
def test_dummy_objects_and_the_optimiser_both_make_links_that_skip_frames(track, settings):
    lineage = track("0000/1002/1002/1000/1000/1002", **settings).lineage
    assert lineage.predecessor.tolist() == [-1, -1, 0, 1, 2, 4, 5, 3]
    assert np.flatnonzero(lineage.parent_link).tolist() == [7]


def test_lengths_grow_with_the_steps_of_fast_cells(track):
    far = "1" + "0" * 20 + "200000/00001" + "0" * 20 + "20"  # steps of 3.5 cell sizes
    assert track(far).lineage.predecessor.tolist() == [-1, -1, 0, 1]
    assert track(far, calm_step=99).lineage.predecessor.tolist() == [-1] * 4


def test_the_reach_narrows_to_the_divisions_seen_unless_given(track, monkeypatch):
    reaches, run = [], engine.run

    def spy(config, objects):
        reaches.append(config.hypothesis_model.dist_thresh)
        return run(config, objects)

    monkeypatch.setattr(engine, "run", spy)
    masks = blocks("11022033044055/12034056078091")
    masks[1, :, -4:] = 10
    assert (track(masks).lineage.n_successors[:5] == 2).all()
    track(masks, reach=1.25)
    size = 2 / 0.42  # daughters lie 2 pixels from their mothers, which is the median step too
    assert reaches == pytest.approx([20 * 4 / size, 20 * 1.25])


def test_a_mother_is_followed_by_two_smaller_cells():
    movie = Movie(blocks("110220333/120330444"))
    nearest, _ = nearest_before(movie.detections)
    assert [rows.tolist() for rows in likely_divisions(movie, nearest, 0.8)] == [
        [0, 0],
        [3, 4],
    ]
    assert len(likely_divisions(movie, nearest, 0.5)[0]) == 0


def test_appearance_tells_cells_apart_that_distance_does_not(track):
    masks = np.zeros((2, 40, 40), np.uint16)
    masks[0, 16:24, 16:24] = masks[1, 16:24, 20:28] = 1
    masks[1, 8:32, 16:18] = 2  # a little nearer, but long and thin
    for weight, chosen in ((0, 1), (2, 2)):
        result = track(masks, size_weight=0, shape_weight=weight, prob_not_assign=0.01)
        assert result.lineage.successors(0) == [chosen]


def stop_solver_with(monkeypatch, status):
    """The brief try fails, and the real solver's process gives this status."""
    solve = engine._solve_apart

    def stopped(arguments, options):
        assert options["tm_lim"] == 7000
        return status, solve(arguments, options)[1]

    monkeypatch.setattr(btrack.optimise.optimiser, "ilp", lambda *_, options: ("undefined", None))
    monkeypatch.setattr(engine, "_solve_apart", stopped)


def test_at_the_time_limit_the_best_solution_is_kept_and_noted(track, monkeypatch):
    stop_solver_with(monkeypatch, "feasible")
    masks, rows = dividing_rods()
    result = track(masks, time_limit=7)
    assert links_by_place(result) == links_by_place(tracking(masks, rows))
    assert result.notes == ("hit its solver's time limit",)


def test_no_solution_is_an_error_and_not_a_poor_score(track, monkeypatch):
    stop_solver_with(monkeypatch, "undefined")
    with pytest.raises(TrackerError, match="time_limit"):
        track("1/1", time_limit=7)


def test_an_engine_that_does_not_load_makes_it_unavailable(monkeypatch, tmp_path, capfd):
    monkeypatch.setattr(btrack.libwrapper, "BTRACK_LIB_PATH", tmp_path / "absent")
    with pytest.raises(UnavailableError, match=r"does not load.*absent.*libstdc\+\+"):
        BTrack().preload()
    assert capfd.readouterr() == ("", "")


def test_the_module_that_downloads_is_never_imported(track):
    code = (
        "import sys, numpy; from ctc_baselines.btrack import BTrack; from ctc_io import Movie;"
        "BTrack()(Movie(numpy.ones((2, 9, 9), int))); assert 'btrack.datasets' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_as_published_it_gets_bare_centroids_in_pixels(track, monkeypatch):
    given, run = [], engine.run
    monkeypatch.setattr(engine, "run", lambda *pair: given.append(pair) or run(*pair))
    movie = Movie(blocks("/".join(["010"] * 8)), spacing=(0.1, 0.1))
    assert BTrack(published=True)(movie).lineage.predecessor.tolist() == list(range(-1, 7))
    ((config, objects),) = given
    assert set(objects) == set("txyz") and objects["x"] == pytest.approx(5.5)
    assert (config.motion_model.states, config.hypothesis_model.dist_thresh) == (6, 40)
