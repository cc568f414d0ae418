"""Limits, zips, and labels past 16 bits."""

import stat
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tifffile

from ctc_io import InputError, Lineage, Movie, Tracking, limits, write_result
from ctc_io._files.zips import unpacked
from ctc_io.core.run_lengths import RunLengths
from ctc_io.images.disk_frames import open_frames
from situations import table, write_masks


def make_zip(path, *names):
    with zipfile.ZipFile(path, "w") as archive:
        for name in names:
            archive.writestr(name, "content")
    return path


def test_what_a_zip_unpacks_to(tmp_path):
    assert unpacked(tmp_path) == tmp_path
    folder = unpacked(make_zip(tmp_path / "a b.ZIP", "x", "sub\\y"))
    assert folder.name == "a b" and (folder / "sub" / "y").read_text() == "content"
    folder = unpacked(make_zip(tmp_path / "b.zip", "set/x", "__MACOSX/set/._x", ".DS_Store"))
    assert folder.name == "set" and not (folder.parent / "__MACOSX").exists()


def test_the_folder_is_removed_at_exit(tmp_path):
    code = "import sys, ctc_io._files.zips as a; print(a.unpacked(a.Path(sys.argv[1])))"
    command = [sys.executable, "-c", code, make_zip(tmp_path / "a.zip", "x")]
    folder = Path(subprocess.check_output(command, text=True).strip())
    assert folder.name == "a" and not folder.parent.exists()


def test_entries_stay_inside(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    link = zipfile.ZipInfo("link")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    for name in ("../../x", "a\\..\\..\\..\\x", str(scratch / "x"), "C:x", link):
        with pytest.raises(InputError, match="outside the zip's folder"):
            unpacked(make_zip(tmp_path / "a.zip", "fine", name))
        assert not list(scratch.iterdir())


def test_zips_that_are_too_large_or_damaged(tmp_path, monkeypatch):
    path = make_zip(tmp_path / "a.zip", "x", "y")
    whole = path.read_bytes()
    understated = whole.replace(b"\7\0\0\0\7\0\0\0", b"\7\0\0\0\1\0\0\0")
    for spoilt in (whole[:-30], whole.replace(b"content", b"CONTENT"), understated):
        path.write_bytes(spoilt)
        with pytest.raises(InputError, match=r"a\.zip: cannot be unpacked"):
            unpacked(path)
    monkeypatch.setattr(limits, "MAX_ZIP_BYTES", 10)
    with pytest.raises(InputError, match=r"14 bytes.*past the limit"):
        unpacked(make_zip(path, "x", "y"))


def test_a_huge_frame_is_refused_from_its_header(tmp_path):
    path = write_masks(tmp_path, np.ones((1, 8, 8), "u1"), metadata=None) / "mask000.tif"
    with tifffile.TiffFile(path, mode="r+") as tif:
        for name in ("ImageWidth", "ImageLength"):
            tif.pages[0].tags[name].overwrite(10**6)
    with pytest.raises(InputError, match=r"1000000 × 1000000 is past the limit"):
        open_frames(tmp_path)


def test_too_many_frames(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FRAMES", 4)
    masks = np.ones((5, 8, 8), "u1")
    np.save(tmp_path / "s.npy", masks)
    for path in (tmp_path / "s.npy", write_masks(tmp_path / "m", masks)):
        with pytest.raises(InputError, match="5 frames are past the limit"):
            open_frames(path)


def test_a_table_cannot_ask_for_unbounded_memory():
    with pytest.raises(InputError, match="frames are past the limit"):
        Lineage.from_table(table(f"1 0 {10**17} 0"), 10**18)
    with pytest.raises(InputError, match="cells over all frames are past the limit"):
        Lineage.from_table(table(",".join(f"{k} 0 999999 0" for k in range(1, 300))), 10**6)


def test_labels_never_wrap(tmp_path, caplog):
    movie = Movie([np.arange(1, 40001, dtype="u2").reshape(200, 200)] * 2)
    write_result(Tracking(movie.masks, Lineage.from_links(movie.detections, [], [])), tmp_path)
    written = np.array(list(open_frames(tmp_path)))
    assert written.dtype == np.uint32
    assert np.array_equal(np.sort(written, axis=None), np.arange(1, 80001))
    assert "takes only 16" in caplog.text
    with pytest.raises(InputError, match="does not fit uint16"):
        RunLengths.from_array(written[1]).to_array(np.uint16)
