"""Draw the manual's pictures: a `synthetic` colony, as DenseTrack+ tracks it.

python benchmarks/picture.py docs
"""

import io
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import ctc_eval
from ctc_datasets.suites import suite_path
from ctc_eval.figures import projections, spacetime, style, trajectories, tree, volume
from ctc_eval.figures.folder import make_figure
from ctc_eval.figures.reference import with_reference
from ctc_eval.figures.scene import Request, read_scene
from ctc_io import Tracking, read_movie, write_result


def overview(scene):
    figure = Figure(figsize=(8.6, 9.9), layout="constrained")
    top, middle, bottom = figure.subfigures(3, height_ratios=[3.9, 2.4, 3.6])
    panels = [top, *middle.subfigures(1, 2), *bottom.subfigures(1, 2, width_ratios=[4, 5])]
    modules = projections, tree, volume, spacetime, trajectories
    for module, panel in zip(modules, panels, strict=True):
        module.draw(panel, scene)
    return figure


def save(figure, path, dpi):
    """With a palette, which makes the file a third of the size."""
    figure.savefig(buffer := io.BytesIO(), dpi=dpi, bbox_inches="tight")
    picture = Image.open(buffer).convert("RGB")
    picture.quantize(method=Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    docs, suite = Path(sys.argv[1]), suite_path("synthetic")
    movie = read_movie(suite / "01_ERR_SEG")
    request = Request(spacing=movie.spacing, interval=movie.interval)
    with tempfile.TemporaryDirectory() as scratch, style.house_style():
        result = Path(scratch) / "result"
        write_result(Tracking(movie.masks, ctc_eval.tracker("densetrack-plus")(movie)), result)
        colony = replace(read_scene(result, request), name="")
        save(make_figure("projections", colony), docs / "colony.png", 170)
        one = replace(read_scene(result, replace(request, lineage=colony.focus_label)), name="")
        save(overview(with_reference(one, suite / "01_GT")), docs / "figures.png", 140)
