"""The report in a real browser, and the sweeps that it draws."""

import base64
import csv
import io
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from situations import dividing_rods, write_folder

NAME = "</script><img src=x onerror=alert(1)>&$x"
# No traffic of the browser's own.
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def browse():
    """Opens a page. The test fails on any console error, dialog or request for another file."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    problems = []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=QUIET)

        def open_page(path):
            page, address = browser.new_page(), Path(path).absolute().as_uri()
            page.on("console", lambda m: m.type in ("error", "warning") and problems.append(m.text))
            page.on("pageerror", lambda error: problems.append(error))
            page.on("dialog", lambda dialog: problems.append(dialog.message))
            page.on(
                "request",
                lambda r: r.url.startswith((address, "data:")) or problems.append(r.url),
            )
            page.goto(address)
            return page

        yield open_page
        browser.close()
    assert problems == []


def swapped(ndim=2):
    """The rods 2 and 3 take each other's track from frame 4."""
    masks, table = dividing_rods(ndim)
    masks[4:] = np.array([0, 1, 3, 2, 4, 5])[masks[4:]]
    return masks, table


def embedded(path):
    return json.loads(re.search('application/json">(.*?)</script>', Path(path).read_text())[1])


def test_sorting_and_opening_an_error(evaluate, data_set, browse):
    write_folder(Path("right"), *dividing_rods())
    write_folder(Path("wrong"), *swapped())
    write_folder(Path("invalid"), dividing_rods()[0], "1 0 2 0")
    name = NAME.replace("=", " ")
    results = "--results", f"{name}=wrong", "--results", "right", "--results", "invalid"
    evaluate("--gt", data_set / "01_GT", *results, "--out", "out", "--engine", "fast", status=1)
    page = browse("out/report.html")

    def order():
        return [
            text.split("\n")[0] for text in page.locator("tbody td:first-child").all_inner_texts()
        ]

    assert order() == ["right", name, "invalid"] and page.locator("img").count() == 0
    page.click("th:has-text('TRA_edge')")
    assert order() == [name, "right", "invalid"]
    page.click("th:has-text('AOGM')")
    assert order() == ["right", name, "invalid"]
    assert re.search(r"0\.7778\n0\.\d+ to 0\.\d+", page.inner_text("tbody tr:nth-child(2)"))

    page.select_option("#explorer [name=method]", "right")
    assert page.inner_text("#explorer .count") == "No errors."
    page.select_option("#explorer [name=method]", name)
    page.locator("#explorer .list button").nth(1).click()
    text = page.inner_text("#explorer .detail")
    assert "Frame 4: linked to the wrong cell" in text
    assert (
        "reference, cell 3 continues cell 3" in text and "result, cell 2 continues cell 2" in text
    )
    for side in ("reference", "result"):
        assert page.locator(f"#explorer .{side} image").count() == 2
        assert page.locator(f"#explorer .{side} .link").count() == 2


def test_sweeps_reach_every_format_and_the_page(evaluate, data_set, browse):
    sweeps = "--sweep", "interval=2", "--sweep", "drift=3", "--sweep", "errors=0.5"
    methods = "--methods", f"{NAME.replace('=', '')}=nearestnbr"
    printed = evaluate(*methods, "--dataset", data_set, *sweeps, "--engine", "fast").stdout
    assert "TRA_edge by drift" in printed
    points = json.loads(Path("results/scores.json").read_text())["sweeps"]
    found = {
        (p["sweep"], p["level"]): [s["TRA_edge"]["mean"] for s in p["summary"]] for p in points
    }
    assert found["drift", 0] == found["errors", 0] == found["interval", 1] == [1, 1]
    assert found["drift", 3][0] < 0.5 and found["drift", 3][1] == found["interval", 2][1] == 1
    assert found["errors", 0.5][0] <= found["errors", 0.5][1] < 0.9
    listed = list(csv.DictReader(io.StringIO(Path("results/scores.csv").read_text())))
    assert [row["sweep"] for row in listed].count("drift") == 8 and listed[0]["level"] == ""
    assert len(list(Path("results").rglob("res_track.txt"))) == 4

    page = browse("results/report.html")
    assert page.locator("#curves polyline").count() == 6
    page.select_option("#curves select", "DivF1")
    assert "DivF1" in page.inner_text("#curves .figures")
    assert "Accuracy against time" in page.inner_text("#overview")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--sweep", "interval=6"], "leaves only one"),
        (["--sweep", "interval=1.5"], "whole numbers"),
        (["--sweep", "errors=nan"], "from 0 to 1"),
        (["--sweep", "drift", "--frames", "0:3"], "excludes --frames"),
    ],
)
def test_a_sweep_that_cannot_be(evaluate, data_set, options, message):
    failed = evaluate("--methods", "nearestnbr", "--dataset", data_set, *options, status=2)
    assert message in failed.stderr and not Path("results").exists()


@pytest.mark.parametrize(("ndim", "more"), [(2, []), (3, ["--frames", "2:"]), (2, ["--sparse"])])
def test_a_link_starts_and_ends_on_cells_of_its_own_colour(evaluate, ndim, more):
    write_folder(Path("01_GT"), *dividing_rods(ndim), reference=True)
    write_folder(Path("wrong"), *swapped(ndim))
    evaluate("--gt", "01_GT", "--results", "wrong", "--out", "out", "--engine", "fast", *more)
    (row,) = embedded("out/report.html")["rows"]
    assert [(error["before"], error["frame"]) for error in row["pictures"]] == [(3, 4)] * 2
    assert row["errors"]["counts"]["EA"][4 - row["errors"]["first"]] == 2
    for error in row["pictures"]:
        for role_of_focus, side in enumerate(error["sides"]):
            assert [link[4] for link in side["links"] if link[5]] == [role_of_focus]
            for *ends, role, _ in side["links"]:
                for image, (x, y) in zip(side["images"], (ends[:2], ends[2:]), strict=True):
                    picture = Image.open(io.BytesIO(base64.b64decode(image))).convert("RGB")
                    red, _, blue = picture.getpixel((x * picture.width, y * picture.height))
                    assert (blue - red) * (1 - 2 * role) > 100


def test_pictures_keep_to_their_room_and_a_foreign_page_is_kept(evaluate, data_set, monkeypatch):
    write_folder(Path("wrong"), *swapped())
    command = "--gt", data_set / "01_GT", "--results", "wrong", "--out", "out", "--engine", "fast"
    monkeypatch.setattr("ctc_eval.report.page.PICTURE_BYTES", 2400)
    evaluate(*command)
    assert len(embedded("out/report.html")["rows"][0]["pictures"]) == 1
    evaluate(*command, "--no-report")
    assert not Path("out/report.html").exists()
    Path("out/report.html").write_text("mine")
    assert "report.html" in evaluate(*command, status=2).stderr


@pytest.mark.parametrize(
    ("true", "found", "kind", "cells"),
    [
        (("12", "1 0 0 0, 2 0 0 0"), ("11", "1 0 0 0"), "NS", [2, 1]),
        (("10", "1 0 0 0"), ("00", ""), "FN", [1, 0]),
        (("00", ""), ("10", "1 0 0 0"), "FP", [0, 1]),
    ],
)
def test_errors_of_the_masks_show_the_cells_of_each_side(
    evaluate, browse, true, found, kind, cells
):
    write_folder(Path("01_GT"), *true, reference=True)
    write_folder(Path("result"), *found)
    evaluate("--gt", "01_GT", "--results", "result", "--out", "out", "--engine", "fast")
    (error,) = embedded("out/report.html")["rows"][0]["pictures"]
    assert error["kinds"] == [kind] and [len(side["cells"]) for side in error["sides"]] == cells
    assert "(in the masks)" in browse("out/report.html").inner_text("#explorer .detail")


def test_a_right_bridge_is_not_called_a_wrong_link(evaluate, browse):
    write_folder(Path("01_GT"), "1/1/1", "1 0 2 0", reference=True)
    write_folder(Path("result"), "1/0/2", "1 0 0 0, 2 2 2 1")
    evaluate("--gt", "01_GT", "--results", "result", "--out", "out", "--engine", "fast")
    page = browse("out/report.html")
    page.click("#explorer .list button:has-text('gap bridged rightly')")
    assert "frame 0" in page.inner_text("#explorer .detail")
    assert page.locator("#explorer .reference .link").count() == 1
