"""Inputs that trip other tools, through the `evaluate` command."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

from ctc_datasets.opening import open_data_set
from ctc_eval.comparison.harness import Harness
from ctc_eval.measures.options import Options, parse_measures, parse_weights
from ctc_eval.trackers.lineup import line_up
from situations import blocks, dividing_rods, write_folder, write_masks

MASKS, ROWS = dividing_rods()
# One daughter has lost her mother, so that scores are not trivially 1.
FLAWED = ROWS.replace("5 3 5 1", "5 3 5 0")
TRA = 1 - 1.5 / (10 * 21 + 1.5 * 18)


@pytest.fixture
def score(json_rows, data_set):
    def run(result, *more, gt=data_set / "01_GT", status=0):
        (row,) = json_rows(
            "--gt", gt, "--results", result, "--engine", "fast", *more, status=status
        )
        return row

    return run


@pytest.fixture
def result(tmp_path):
    return write_folder(tmp_path / "res", MASKS, FLAWED)


def test_tabs(score, result):
    with_spaces = score(result)
    table = result / "res_track.txt"
    table.write_text(table.read_text().replace(" ", "\t"))
    assert score(result) == with_spaces and with_spaces["TRA"] == pytest.approx(TRA)


@pytest.mark.parametrize(
    ("present", "row", "fault"),
    [
        ("11110000", "1 0 5 0", "is missing from frame 4"),
        ("11111111", "1 0 5 0", "is in frame 6"),
        ("11111110", "1 0 7 0", "is missing from frame 7"),
        ("11111111", "1 0 6 0", "is in frame 7"),
        ("01110111", "1 1 7 0", "is missing from frame 4"),
    ],
)
def test_a_row_that_disagrees_with_the_masks(score, tmp_path, present, row, fault):
    gt = write_folder(tmp_path / "gt", "/".join("1" * 8), "1 0 7 0", reference=True)
    found = score(write_folder(tmp_path / "res", "/".join(present), row), gt=gt, status=1)
    assert f"label 1 {fault}" in found["reason"] and found["TRA"] is None


def test_an_empty_frame(score, tmp_path):
    gt = write_folder(tmp_path / "gt", "12/12/12", "1 0 2 0, 2 0 2 0", reference=True)
    result = write_folder(tmp_path / "res", "12/00/34", "1 0 0 0, 2 0 0 0, 3 2 2 1, 4 2 2 2")
    row = score(result, "--metrics", "FN", gt=gt)
    assert (row["FN"], row["DET"]) == (2, pytest.approx(4 / 6))


def test_a_result_that_is_longer_than_the_reference(score, tmp_path):
    gt = write_folder(tmp_path / "gt", "/".join("1" * 14), "1 0 13 0", reference=True)
    result = write_folder(tmp_path / "res", "/".join("1" * 19), "1 0 18 0")
    reason = score(result, gt=gt, status=1)["reason"]
    assert all(part in reason for part in ("19 frames", "has 14", "--frames 0:14"))
    assert score(result, "--frames", "0:14", gt=gt)["TRA"] == 1


def test_swapped_arguments(evaluate, score, data_set, result, tmp_path):
    for gt in (result, shutil.make_archive("res", "zip", result)):
        assert (
            "swapped"
            in evaluate("--gt", gt, "--results", data_set / "01_GT", "--engine", "fast").stderr
        )
        assert "swapped" in score(data_set / "01_GT", gt=gt)["notes"][0]
    shutil.copytree(result, tmp_path / "all" / "01_RES")
    assert "swapped" in evaluate("--gt", "all", "--results", data_set / "01_GT", status=2).stderr


def test_a_result_as_the_reference(score, result):
    row = score(write_folder(Path("other"), MASKS, FLAWED), gt=result)
    assert (row["TRA"], row["notes"]) == (1, [])


def test_masks_without_a_table(score, result):
    (result / "res_track.txt").unlink()
    tifffile.imwrite("stack.tif", MASKS, metadata={"axes": "TYX"})
    for masks in (result, "stack.tif"):
        row = score(masks)
        assert row["TRA"] == pytest.approx(1 - 2 * (1 - TRA))  # both daughters lose their mother
        assert "no track table" in row["notes"][0]


def test_a_misnamed_table_is_not_taken_for_none(evaluate, data_set, result):
    (result / "res_track.txt").rename(result / "res_track.txt.txt")
    assert "--fix" in evaluate("--gt", data_set / "01_GT", "--results", result, status=2).stderr


@pytest.mark.parametrize("gt", ["test", "test/01"])
def test_no_reference(evaluate, result, tmp_path, gt):
    write_masks(tmp_path / "test" / "01", MASKS, "t{:03d}.tif")
    message = evaluate("--gt", gt, "--results", result, status=2).stderr
    assert "no reference here" in message and "training sets" in message


def test_results_inside_the_data_set(json_rows, data_set):
    write_folder(data_set / "01_RES", MASKS, ROWS)
    write_folder(data_set / "02_RES", MASKS, FLAWED)
    rows = json_rows("--gt", data_set, "--results", data_set, "--engine", "fast")
    assert {r["sequence"]: r["TRA"] for r in rows} == pytest.approx({"rods/01": 1, "rods/02": TRA})


@pytest.mark.parametrize("engine", ["fast", "traccuracy"])
def test_measures_and_results_do_not_affect_each_other(json_rows, data_set, result, engine):
    write_folder(result.with_name("other"), MASKS * (MASKS != 3), ROWS.replace("3 0 5 0,", ""))
    names, common = ["CT", "TF", "BC", "CHOTA"], ["--gt", data_set / "01_GT", "--engine", engine]
    both = [*common, "--results", "res", "--results", "other", "--metrics"]
    together = json_rows(*both, ",".join(names))
    assert json_rows(*both, ",".join(reversed(names))) == together
    for row in together:
        for name in names:
            (alone,) = json_rows(*common, "--results", row["method"], "--metrics", name)
            assert alone.items() <= row.items()


def test_no_outlines(score, result):
    assert score(result, "--metrics", "TRA")["TRA"] == pytest.approx(TRA)
    row = score(result, "--metrics", "all")
    assert (row["TRA"], row["SEG"]) == (pytest.approx(TRA), None)
    assert any("SEG" in note for note in row["notes"])


def test_unpadded_names(score, tmp_path):
    masks = [np.roll(blocks("1" + "0" * 14)[0], 4 * t, 1) for t in range(15)]
    result = write_folder(tmp_path / "res", masks, "1 0 14 0")
    gt = write_masks(tmp_path / "gt", masks, "man_track{}.tif")
    (gt / "man_track.txt").write_text("1 0 14 0\n")
    (gt / "spots1.csv").write_text("a,b\n")
    assert score(result, gt=gt)["TRA"] == 1


@pytest.mark.parametrize("engine", ["fast", "traccuracy"])
@pytest.mark.parametrize(("offset", "dtype"), [(65530, "u2"), (5 * 10**9, "u8")])
def test_large_labels(score, tmp_path, offset, dtype, engine):
    def moved(rows):
        fields = [list(map(int, row.split())) for row in rows.split(",")]
        return ",".join(f"{k + offset} {b} {e} {p and p + offset}" for k, b, e, p in fields)

    masks = np.where(MASKS > 0, MASKS.astype(dtype) + offset, 0)
    gt = write_folder(tmp_path / "gt", masks, moved(ROWS), reference=True)
    result = write_folder(tmp_path / "res", masks, moved(FLAWED))
    assert score(result, "--engine", engine, gt=gt)["TRA"] == pytest.approx(TRA)


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        (ROWS + ", 2 0 5 0", "'2 0 5 0' repeats"),
        (ROWS.replace("2 0 5 0", "2 0 5 2"), "'2 0 5 2' is its own parent"),
        (ROWS.replace("5 3 5 1", "5 3 5 9"), "'5 3 5 9' has a parent with no row"),
    ],
)
def test_faulty_rows(score, tmp_path, rows, fault):
    assert fault in score(write_folder(tmp_path / "res", MASKS, rows), status=1)["reason"]


def test_bit_depth_that_changes(score, tmp_path):
    masks = [np.where(m == 5, 257, m).astype("u2" if t else "u1") for t, m in enumerate(MASKS)]
    result = write_folder(tmp_path / "res", masks, ROWS.replace("5 3 5 1", "257 3 5 1"))
    assert score(result)["TRA"] == 1


def test_letter_case_spaces_and_accents(score, data_set, result):
    gt = data_set.rename(data_set.with_name("données 1")) / "01_GT"
    (gt / "TRA" / "man_track.txt").rename(gt / "TRA" / "Man_Track.TXT")
    (result / "res_track.txt").rename(result / "RES_TRACK.txt")
    inner = (gt / "TRA").rename(gt / "tra")
    for path in (gt, inner):
        row = score(result, gt=path)
        assert (row["sequence"], row["TRA"]) == ("données 1/01", pytest.approx(TRA))


def test_a_stray_result_table_in_the_reference(score, data_set, result):
    shutil.copy(result / "res_track.txt", data_set / "01_GT" / "TRA")
    assert score(result)["TRA"] == pytest.approx(TRA)
    assert score(result, gt=data_set / "01_GT" / "TRA")["TRA"] == pytest.approx(TRA)


@pytest.mark.parametrize("inner", ["", "TRA"])
def test_a_reference_by_another_name_is_not_given_to_trackers_as_images(json_rows, data_set, inner):
    shutil.copytree(data_set / "01_GT" / "TRA", Path("truth", inner))
    (row,) = json_rows("--methods", "graphopt", "--dataset", "truth", "--engine", "fast")
    assert "had no raw images" in row["notes"]


def test_a_result_that_ends_before_the_range_costs_only_its_row(json_rows, data_set, result):
    write_folder(Path("short"), MASKS[:3], "1 0 2 0, 2 0 2 0, 3 0 2 0")
    results = "--results", "a=short", "--results", result, "--results", "b=short"
    options = "--frames", "1:", "--engine", "fast"
    rows = json_rows("--gt", data_set / "01_GT", *results, *options, status=1)
    assert [row["status"] for row in rows] == ["failed", "ok", "failed"]
    assert "has 3 frames, but is scored up to frame 5" in rows[0]["reason"]


def test_a_zipped_data_set(json_rows, score, data_set, result):
    shutil.make_archive("outer", "zip", data_set.parent, "rods")
    rows = json_rows("--methods", "true-links", "--dataset", "outer.zip", "--engine", "fast")
    assert [(row["sequence"], row["TRA"]) for row in rows] == [("rods/01", 1), ("rods/02", 1)]
    row = score(result, gt=shutil.make_archive("one", "zip", data_set, "01_GT"))
    assert (row["sequence"], row["TRA"]) == ("one/01", pytest.approx(TRA))


def test_axes_reach_the_workers(tmp_path):
    masks, rows = dividing_rods(3)
    write_folder(tmp_path / "set" / "01_GT", masks, rows, reference=True)
    tifffile.imwrite(tmp_path / "mine.tif", masks.swapaxes(0, 1))
    sequences = open_data_set(str(tmp_path / "set"), tmp_path / "mine.tif")
    options = Options(parse_measures(""), "fast", parse_weights(None))
    harness = Harness(tmp_path / "out", axes="ZTYX")
    (row,), _ = harness.compare(line_up("nearestnbr"), sequences, options)
    assert row.scores["DET"] == 1


def test_wide_masks_are_noted_on_the_row(json_rows, tmp_path):
    masks = np.zeros((1, 520, 520), "u4")
    masks[0, ::2, ::2] = np.arange(260**2).reshape(260, 260) + 1
    rows = ",".join(f"{k + 1} 0 0 0" for k in range(260**2))
    write_folder(tmp_path / "set" / "01_GT", masks, rows, reference=True)
    (row,) = json_rows("--methods", "nearestnbr", "--dataset", "set", "--engine", "fast")
    assert row["DET"] == 1 and sum("takes only 16" in note for note in row["notes"]) == 1
