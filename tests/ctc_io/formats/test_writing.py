import numpy as np
import pytest
import tifffile
from ctc_metrics import validate_sequence

from ctc_io import (
    InputError,
    InvalidTracksError,
    Lineage,
    Movie,
    Tracking,
    read_tracking,
    write_result,
)
from ctc_io.core.frames import renumbered
from ctc_io.core.matching import match
from ctc_io.tracker.model_file import Model
from situations import blocks, dividing_rods, links_by_place, tracking


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_written_result_is_valid_and_reads_back(tmp_path, ndim):
    truth = tracking(*dividing_rods(ndim))
    movie = Movie(renumbered(truth.masks, 1))
    unlinked = Tracking(movie.masks, Lineage.from_links(movie.detections, [], []))
    write_result(Tracking(movie.masks, match(truth, unlinked).true_links()), tmp_path / "res")

    assert validate_sequence(str(tmp_path / "res"), threads=1) == {"Valid": 1}
    assert links_by_place(read_tracking(tmp_path / "res")) == links_by_place(truth)
    table = (tmp_path / "res" / "res_track.txt").read_bytes()
    assert table == b"1 0 2 0\n2 0 5 0\n3 0 5 0\n4 3 5 1\n5 3 5 1\n"
    with tifffile.TiffFile(tmp_path / "res" / "mask005.tif") as tif:
        assert tif.pages.first.compression == tifffile.COMPRESSION.ADOBE_DEFLATE
        assert tif.asarray().dtype == np.uint16
        assert np.array_equal(tif.asarray(), truth.masks[5])


def test_masks_that_do_not_fit_the_lineage_leave_nothing(tmp_path):
    with pytest.raises(InvalidTracksError, match="label 2 is in frame 2"):
        write_result(tracking("10/10/12", "1 0 2 0"), tmp_path / "res")
    assert list(tmp_path.iterdir()) == []


def test_other_files_are_replaced_only_by_force(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(InputError, match="force=True"):
        write_result(tracking("1", "1 0 0 0"), tmp_path)
    assert (tmp_path / "thesis.txt").read_text() == "mine"
    write_result(tracking("1", "1 0 0 0"), tmp_path, force=True)
    assert sorted(p.name for p in tmp_path.iterdir()) == ["mask000.tif", "res_track.txt"]


def test_four_digits_past_a_thousand_frames(tmp_path):
    write_result(tracking(blocks("/".join("1" * 1001)), "1 0 1000 0"), tmp_path)
    assert {"mask0000.tif", "mask1000.tif"} < {p.name for p in tmp_path.iterdir()}


def test_model_files(tmp_path, monkeypatch):
    path = tmp_path / "model.safetensors"
    Model("m", 3, {"gate": 2.0}, {"w": np.arange(6.0).reshape(2, 3).T}).save(path)
    model = Model.load(path)
    assert (model.method, model.ndim, model.settings) == ("m", 3, {"gate": 2.0})
    assert model.tensors["w"].tolist() == [[0, 3], [1, 4], [2, 5]]

    monkeypatch.setattr("ctc_io.tracker.model_file.FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="Upgrade densetrack"):
        Model.load(path)
    path.write_bytes(b"\x80\x04 a pickle")
    with pytest.raises(InputError, match="is not a model file"):
        Model.load(path)
