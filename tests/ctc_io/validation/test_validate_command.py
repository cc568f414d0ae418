import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from ctc_metrics import validate_sequence
from hypothesis import given, settings
from hypothesis import strategies as st

from ctc_io import read_tracking
from ctc_io.formats.ctc_table import Row
from ctc_io.validation.repair import rebuild
from ctc_io.validation.tracks import check_agreement, check_rows, check_text
from situations import blocks, links_by_place, tracking, write_folder, write_masks

MASKS, ROWS = "10/10/23", "1 0 1 0, 2 2 2 1, 3 2 2 1"
TABLE = "1 0 1 0\n2 2 2 1\n3 2 2 1\n"


@pytest.fixture
def faults(densetrack):
    def run(*arguments, status=1):
        document = json.loads(densetrack("validate", *arguments, "--json", status=status).stdout)
        assert document["version"] == 1
        assert all(fault["remedy"] for fault in document["faults"])
        return [(fault["rule"], fault["frame"], fault["label"]) for fault in document["faults"]]

    return run


def rules(found):
    return {rule for rule, _, _ in found}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_repaired(densetrack, expected):
    before = contents("res")
    output = densetrack("validate", "res", "--fix", "fixed").stdout
    assert contents("res") == before
    assert validate_sequence("fixed", threads=1) == {"Valid": 1}
    assert links_by_place(read_tracking("fixed")) == links_by_place(expected)
    return output


@pytest.mark.parametrize(
    ("masks", "rows", "expected", "repaired"),
    [
        ("1/1/1/1/0/0", "1 0 5 0", ("label-missing", 4, 1), "1 0 3 0"),
        ("1/1/1/1/1/1/1/1", "1 0 5 0", ("label-outside", 6, 1), "1 0 7 0"),
        ("12/12/10", "1 0 2 0, 2 0 2 0", ("label-missing", 2, 2), "1 0 2 0, 2 0 1 0"),
        ("12/12/12", "1 0 2 0, 2 0 1 0", ("label-outside", 2, 2), "1 0 2 0, 2 0 2 0"),
        ("1/1", "1 0 5 0", ("frame-range", 2, 1), "1 0 1 0"),
        ("0/1/1/1/0/1/1/1", "1 1 7 0", ("label-missing", 4, 1), "1 1 3 0, 2 5 7 1"),
        ("10/00/10/23", "1 0 2 0, 2 3 3 1, 3 3 3 1", ("label-missing", 1, 1),
         "1 0 0 0, 2 3 3 4, 3 3 3 4, 4 2 2 1"),
        ("1/1", "1 0 1 0, 1 0 1 0", ("label-twice", 0, 1), "1 0 1 0"),
        ("1/1", "1 0 0 0, 1 1 1 0", ("label-twice", 1, 1), "1 0 0 0, 2 1 1 0"),
        ("1/1", "1 0 1 1", ("parent-self", 0, 1), "1 0 1 0"),
        ("1/1", "1 0 1 7", ("parent-unknown", 0, 1), "1 0 1 0"),
        ("10/12", "1 0 1 0, 2 1 1 1", ("parent-overlap", 1, 2), "1 0 0 0, 2 1 1 1, 3 1 1 1"),
        ("10/12", "1 0 1 0", ("label-unlisted", 1, 2), "1 0 1 0, 2 1 1 0"),
        ("1/1", "1 1 2 0", ("table-first-frame", None, None), "1 0 1 0"),
    ],
)  # fmt: skip
def test_faulty_tracks(densetrack, faults, masks, rows, expected, repaired):
    write_folder(Path("res"), masks, rows)
    found = faults("res")
    assert [fault for fault in found if fault[0] != "empty-frame"] == [expected]
    densetrack("validate", "res", "--fix", "fixed")
    assert ", ".join(Path("fixed/res_track.txt").read_text().splitlines()) == repaired


@pytest.mark.parametrize(
    ("data", "rule", "status"),
    [
        (TABLE.replace("\n", "\r\n").encode(), None, 0),
        (TABLE.strip().encode(), None, 0),
        (TABLE.replace(" ", "\t").encode(), "table-spacing", 0),
        (TABLE.replace(" ", "  ").encode(), "table-spacing", 0),
        (TABLE.replace("3 2", "3\t2").encode(), "table-separator", 1),
        (TABLE.replace(" ", ",").encode(), "table-separator", 1),
        (TABLE.replace(" ", ", ").encode(), "table-separator", 1),
        (TABLE.encode("utf-8-sig"), "table-encoding", 1),
        (TABLE.encode("utf-16"), "table-encoding", 1),
        (f"L B E P\n{TABLE}".encode(), "table-header", 1),
        (f"{TABLE}\n".encode(), "table-blank-line", 1),
        (TABLE.replace("3", "3.0").encode(), "table-number", 1),
        (TABLE.replace("0\n", "-1\n").encode(), "parent-unknown", 1),
    ],
)
@pytest.mark.filterwarnings("ignore:Invalid parent")
def test_tables_are_judged_as_the_organisers_do(densetrack, faults, data, rule, status):
    write_folder(Path("res"), MASKS, ROWS)
    Path("res/res_track.txt").write_bytes(data)
    assert rules(faults("res", status=status)) == {rule} - {None}
    try:
        accepted = validate_sequence("res", threads=1)["Valid"]
    except (ValueError, AssertionError):
        accepted = False
    assert accepted == (status == 0)
    assert_repaired(densetrack, tracking(MASKS, ROWS))


@pytest.mark.parametrize(
    ("name", "first", "dtype", "options", "rule"),
    [
        ("mask{}.tif", 0, "u2", {}, "mask-name"),
        ("mask{:04d}.tif", 0, "u2", {}, "mask-name"),
        ("t{:03d}.TIF", 0, "u2", {}, "mask-name"),
        ("mask{:03d}.tif", 1, "u2", {}, "first-number"),
        ("mask{:03d}.tif", 0, "u1", {}, "bit-depth"),
        ("mask{:03d}.tif", 0, "f4", {}, "bit-depth"),
        ("mask{:03d}.tif", 0, "u2", {"compression": "packbits"}, "compression"),
    ],
)
def test_faulty_files(densetrack, faults, name, first, dtype, options, rule):
    Path("res").mkdir()
    Path("res/res_track.txt").write_text(TABLE)
    for t, frame in enumerate(blocks(MASKS), first):
        tifffile.imwrite(Path("res", name.format(t)), frame.astype(dtype), **options)
    assert rules(faults("res")) == {rule}
    assert_repaired(densetrack, tracking(MASKS, ROWS))


def test_strays_and_planes_saved_one_by_one(densetrack, faults):
    masks = blocks(MASKS)[:, None].repeat(2, axis=1)
    write_folder(Path("res"), masks, ROWS)
    Path("res/._mask000.tif").write_bytes(b"junk")
    Path("res/notes.csv").write_text("harmless")
    Path("res/mask001.tif").unlink()
    for plane in masks[1]:
        tifffile.imwrite("res/mask001.tif", plane, append=True)
    assert rules(faults("res")) == {"stray-tiff", "tiff-layout"}
    assert "left out ._mask000.tif" in assert_repaired(densetrack, tracking(masks, ROWS))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("label parent begin end\n1 0 0 1\n2 1 2 2\n3 1 2 2\n", {"table-header"}),
        (
            "label,parent,begin,end\n1,0,0,1\n2,1,2,2\n3,1,2,2\n",
            {"table-header", "table-separator"},
        ),
        ("label parent from to\n1 0 0 1\n2 1 2 2\n3 1 2 2\n", {"table-row"}),
        (TABLE.replace("1 0 1 0", "1 0 1"), {"table-row"}),
    ],
)
def test_a_fault_of_form_invents_no_faults_of_lineage(faults, text, expected):
    write_folder(Path("res"), MASKS, ROWS)
    Path("res/res_track.txt").write_text(text)
    assert rules(faults("res")) == expected


def test_an_empty_frame_is_said_to_stop_the_organisers_software(densetrack):
    write_folder(Path("res"), "1/0", "1 0 0 0")
    assert "Java TRA stops" in densetrack("validate", "res").stdout


def test_warnings_alone_are_valid(faults):
    write_folder(Path("res"), "101/000/200", "1 0 0 0, 2 2 2 1")
    assert faults("res", status=0) == [("empty-frame", 1, None), ("pieces", 0, 1)]


def test_cells_in_an_official_border(faults):
    masks = np.zeros((1, 60, 60), np.uint16)
    masks[0, 2, 2], masks[0, 30, 30] = 1, 2
    write_folder(Path("Fluo-N2DL-HeLa/01_RES"), masks, "1 0 0 0, 2 0 0 0")
    assert faults("Fluo-N2DL-HeLa", status=0) == [("border", 0, 1)]


@pytest.mark.parametrize("lost", [0, 1])
def test_a_lost_frame_is_not_made_up(densetrack, faults, lost):
    write_folder(Path("res"), MASKS, ROWS)
    Path(f"res/mask00{lost}.tif").unlink()
    assert faults("res") == [("frame-missing", lost, None)]
    assert "cannot be repaired" in densetrack("validate", "res", "--fix", "fixed", status=1).stderr
    assert not Path("fixed").exists()


def test_all_faults_are_listed(densetrack, faults):
    write_folder(Path("res"), "123456789/123456789", "1 0 1 1")
    Path("res/mask001.tif").write_bytes(b"not a TIFF")
    found = faults("res")
    assert rules(found) == {"unreadable", "parent-self", "label-unlisted"} and len(found) == 10
    text = densetrack("validate", "res", status=1).stdout
    assert "the row '1 0 1 1'" in text and "and 3 more" in text


def test_large_labels_never_wrap(densetrack):
    masks = blocks("12/12").astype(np.uint32) * 65536 + 1
    write_folder(Path("res"), masks, "65537 0 1 0, 131073 0 1 0")
    assert "renumbered" in assert_repaired(densetrack, tracking("12/12", "1 0 1 0, 2 0 1 0"))

    many = np.arange(1, 65537, dtype=np.uint32).reshape(1, 256, 256)
    write_masks(Path("many"), many)
    assert "kept 32-bit" in densetrack("validate", "many", "--fix", "wide", status=1).stdout
    assert np.array_equal(tifffile.imread("wide/mask000.tif"), many[0])


def test_count_and_shape_against_the_sequence(densetrack, faults):
    write_folder(Path("set/01_GT"), "1/1", "1 0 1 0", reference=True)
    write_folder(Path("set/01_RES"), "1/1/1", "1 0 2 0")
    write_masks(Path("set/02"), blocks("11/11"), "t{:03d}.tif")
    write_folder(Path("set/02_RES"), "1/1", "1 0 1 0")
    assert rules(faults("set")) == {"frame-count", "shape"}
    shutil.copytree("set/01_RES", "apart")
    assert faults("apart", status=0) == []
    for gt in ("set", "set/01_GT", "set/01_GT/TRA"):
        assert faults("apart", "--gt", gt) == [("frame-count", 2, None)]
    assert "shape" in rules(faults("apart", "--gt", "set/02"))
    assert "swapped" in densetrack("validate", "set/01_GT", "--gt", "apart", status=2).stderr


def test_a_zipped_data_set_is_repaired_whole(densetrack, faults, data_set):
    write_masks(data_set / "01_GT/SEG", np.ones((1, 48, 48), np.uint8), "man_seg{}.tif")
    shutil.make_archive("rods", "zip", ".", "rods")
    assert rules(faults("rods.zip")) == {"mask-name", "bit-depth"}
    densetrack("validate", "rods.zip", "--fix", "fixed")
    assert faults("fixed", status=0) == []
    assert len(contents("fixed")) == len(contents("rods"))


def test_a_submission(faults):
    write_folder(Path("entry/set/01_RES"), MASKS, ROWS)
    assert "no-software" in rules(faults(shutil.make_archive("bare", "zip", "entry")))
    write_folder(Path("entry/02_RES"), MASKS, ROWS)
    Path("entry/SW").mkdir()
    Path("entry/SW/set-02.sh").write_text("")
    expected = {"result-place", "no-entry", "no-result", "sequence-missing", "no-description"}
    assert rules(faults("entry")) == expected
    assert rules(faults(shutil.make_archive("wrapped", "zip", ".", "entry"))) == expected


def test_nothing_to_read_and_nowhere_to_write(densetrack):
    Path("empty").mkdir()
    Path("empty/thesis.txt").write_text("mine")
    for path in ("absent", "empty", "empty/thesis.txt"):
        assert path in densetrack("validate", path, status=2).stderr
    write_folder(Path("data/res"), MASKS, ROWS)
    before = contents(".")
    for out in ("data", "data/res", "data/res/fixed"):
        densetrack("validate", "data/res", "--fix", out, "--force", status=2)
    densetrack("validate", "data/res", "--fix", "empty", status=2)
    assert contents(".") == before


@given(
    st.lists(st.sets(st.integers(1, 4)), min_size=1, max_size=6),
    st.dictionaries(st.integers(0, 5), st.tuples(*[st.integers(0, 6)] * 3)),
)
def test_any_rebuilt_table_is_valid(frames, table):
    labels = {t: sorted(present) for t, present in enumerate(frames)}
    pieces, _ = rebuild([Row(label, *rest) for label, rest in table.items()], labels, "")
    rows = [Row(p.label, p.begin, p.end, p.parent.label if p.parent else 0) for p in pieces]
    new = {(t, p.old): p.label for p in pieces for t in range(p.begin, p.end + 1)}
    relabelled = {t: [new[t, old] for old in present] for t, present in labels.items()}
    assert not list(check_rows(rows, len(frames), ""))
    assert not list(check_agreement(rows, relabelled, dict.fromkeys(labels, "")))


@settings(max_examples=200)
@given(st.one_of(st.binary(), st.text('0123456789 \t\r\n,;.-+e#"').map(str.encode)))
def test_any_table_gives_rows_or_faults(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "res_track.txt"
    path.write_bytes(data)
    rows, found = check_text(path)
    assert rows or found
