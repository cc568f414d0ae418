import numpy as np
import pytest

from ctc_io import InputError, Movie, read_movie
from situations import blocks, write_masks

MASKS = blocks("120/103/023/400/050")


@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize(
    "index",
    [
        -1,
        np.int64(2),
        np.s_[1:4],
        np.s_[::-2],
        np.s_[3:99],
        np.s_[4:2],
        np.s_[-2, 1:, ::3],
        np.s_[1:3, 0],
        np.s_[..., 5],
    ],
    ids=str,
)
def test_frames_are_indexed_like_an_array(tmp_path, on_disk, index):
    movie = read_movie(write_masks(tmp_path, MASKS)) if on_disk else Movie(MASKS)
    assert np.array_equal(np.asarray(movie.masks[index]), MASKS[index])


def test_a_frame_past_either_end():
    for t in (5, -6):
        with pytest.raises(IndexError, match="has 5 frames"):
            Movie(MASKS).masks[t]


def test_a_later_frame_may_be_wider():
    frames = [np.array([[7]], np.uint8), np.array([[300]], np.uint16)]
    assert np.asarray(Movie(frames).masks).ravel().tolist() == [7, 300]


def test_a_slice_of_raw_images_keeps_their_values():
    images = np.random.default_rng(0).normal(size=MASKS.shape)
    assert np.array_equal(Movie(MASKS, images=images).images[1:][0], images[1])


@pytest.mark.parametrize("masks", [None, MASKS[0], []])
def test_what_is_no_movie(masks):
    with pytest.raises(InputError, match="time as its first axis"):
        Movie(masks)
