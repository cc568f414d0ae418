import json

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from ctc_io import InputError, Movie, read_movie
from situations import dividing_rods, write_masks

FLAT, DEEP = dividing_rods(2)[0], dividing_rods(3)[0]


def assert_holds(movie, masks):
    assert np.array_equal(list(movie.masks), masks)
    assert np.array_equal([movie.masks.runs(t).to_array() for t in range(len(movie))], masks)


@pytest.mark.parametrize("masks", [FLAT, DEEP], ids=["2D", "3D"])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_folders_and_stacks(tmp_path, masks, compression):
    assert_holds(read_movie(write_masks(tmp_path / "m", masks, compression=compression)), masks)
    tifffile.imwrite(tmp_path / "stack.tif", masks, compression=compression)
    assert_holds(read_movie(tmp_path / "stack.tif"), masks)


def test_a_gap_in_the_numbers(tmp_path):
    (write_masks(tmp_path, FLAT) / "mask002.tif").unlink()
    with pytest.raises(InputError, match=r"frame 2 is missing \(mask001.tif is followed by"):
        read_movie(tmp_path)


def test_a_damaged_frame(tmp_path):
    path = write_masks(tmp_path, DEEP, compression="zlib") / "mask003.tif"
    whole = path.read_bytes()
    for size in range(0, len(whole), 41):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"mask003\.tif"):
            _ = read_movie(tmp_path).detections


def greyscale_images():
    rng = np.random.default_rng(0)
    glow = ndimage.gaussian_filter((FLAT[0] > 0) * 200.0, 1.5)
    return {
        "noisy": rng.poisson(glow + 10).astype(np.uint8),
        "dark background": rng.poisson(glow).astype(np.uint8),
        "no noise": glow.astype(np.uint8),
        "16-bit noise": rng.integers(0, 65535, glow.shape).astype(np.uint16),
        "float": glow.astype(np.float32),
    }


@pytest.mark.parametrize("kind", greyscale_images())
def test_a_greyscale_image_is_no_mask(tmp_path, kind):
    with pytest.raises(InputError, match=r"mask000\.tif.*greyscale image"):
        read_movie(write_masks(tmp_path, [greyscale_images()[kind]] * 2))


def test_binary_and_colour_images_are_no_masks(tmp_path):
    dots = np.kron(np.ones((6, 6)), np.pad(np.full((3, 3), 255), 1)).astype(np.uint8)
    with pytest.raises(InputError, match="binary image: all its 36 objects"):
        read_movie(write_masks(tmp_path / "binary", [dots] * 2))
    tifffile.imwrite(tmp_path / "rgb.tif", np.stack([dots] * 3, axis=-1), photometric="rgb")
    with pytest.raises(InputError, match="colour image"):
        read_movie(tmp_path / "rgb.tif")


def test_markers_of_one_pixel_are_masks(tmp_path):
    frame = np.zeros((60, 60), np.uint16)
    frame[::3, ::3] = np.arange(400).reshape(20, 20) + 1
    assert len(read_movie(write_masks(tmp_path, [frame])).detections) == 400


def test_where_the_spacing_comes_from(tmp_path, caplog):
    masks = write_masks(tmp_path / "set" / "01_ERR_SEG", DEEP)
    assert read_movie(masks).spacing == (1, 1, 1)
    assert "no voxel spacing is known" in caplog.text

    root = masks.parent.rename(tmp_path / "Fluo-N3DH-CHO")
    masks = root / "01_ERR_SEG"
    assert read_movie(masks).spacing == (1.0, 0.202, 0.202)

    tags = {"axes": "ZYX", "unit": "nm", "spacing": 400, "finterval": 30}
    write_masks(masks, DEEP, imagej=True, resolution=(1 / 100, 1 / 200), metadata=tags)
    assert read_movie(masks).spacing == pytest.approx((0.4, 0.2, 0.1))

    (root / "meta.json").write_text(json.dumps({"spacing": [3, 2, 1]}))
    assert (read_movie(masks).spacing, read_movie(masks).interval) == ((3, 2, 1), 30)
    assert read_movie(masks, spacing=[5, 4, 4]).spacing == (5, 4, 4)


def test_ome_calibration(tmp_path):
    tags = {"axes": "TZYX", "PhysicalSizeZ": 2, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.25}
    tags |= {"TimeIncrement": 2, "TimeIncrementUnit": "min"}
    tifffile.imwrite(tmp_path / "m.ome.tif", DEEP, metadata=tags)
    movie = read_movie(tmp_path / "m.ome.tif")
    assert (movie.spacing, movie.interval) == ((2, 0.5, 0.25), 120)


@pytest.mark.parametrize(
    "text", ["{", "[1, 1, 1]", '{"spacing": [1, 1]}', '{"spacing": [1, 0, 1]}', '{"interval": -1}']
)
def test_a_bad_meta_json(tmp_path, text):
    (tmp_path / "meta.json").write_text(text)
    with pytest.raises(InputError, match=r"meta\.json"):
        read_movie(write_masks(tmp_path / "m", DEEP))


def test_single_planes_of_a_frame(tmp_path):
    for movie in (read_movie(write_masks(tmp_path, DEEP)), Movie(DEEP)):
        np.testing.assert_array_equal(movie.masks.planes(1, [2, 0]), DEEP[1, [2, 0]])
