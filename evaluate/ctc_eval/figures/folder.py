"""The folder of figures, and the record by which it is known as ours."""

import json
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ctc_eval.figures import projections, spacetime, style, trajectories, tree, volume
from ctc_eval.figures.scene import Scene
from ctc_eval.progress import Progress, silent
from ctc_io._files.atomic import staged_folder

RECORD = "figures.json"
_KIND = "densetrack figures"
_DPI = 300
_DRAW = {
    "projections": projections.draw,
    "tree": tree.draw,
    "spacetime": spacetime.draw,
    "volume": volume.draw,
    "trajectories": trajectories.draw,
}
# Without a date, the same input gives the same bytes.
_METADATA = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def make_figure(name: str, scene: Scene) -> Figure:
    figure = Figure(layout="constrained")
    figure.set_size_inches(_DRAW[name](figure, scene))
    return figure


def write_figures(
    scene: Scene,
    names: Sequence[str],
    out: Path,
    kind: str,
    *,
    force: bool = False,
    progress: Progress = silent,
) -> None:
    files, masks = [f"{name}.{kind}" for name in names], scene.tracking.masks
    with staged_folder(out, force=force, ours=is_our_figures) as stage, style.house_style():
        for done, (name, file) in enumerate(zip(names, files, strict=True)):
            make_figure(name, scene).savefig(
                stage / file, dpi=_DPI, bbox_inches="tight", metadata=_METADATA[kind]
            )
            progress("Drawing", done + 1, len(names))
        record = {
            "format": _KIND,
            "version": 1,
            "files": files,
            "lineage": scene.focus_label,
            "frames": [masks.first, masks.first + len(masks)],
            "snapshots": [masks.first + t for t in scene.snapshots],
            "spacing": scene.units.spacing,
            "interval": scene.units.interval,
        }
        (stage / RECORD).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def is_our_figures(folder: Path) -> bool:
    """Whether we wrote all that is in the folder, so that replacing it loses nothing else."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        known = {RECORD, ".DS_Store", "Thumbs.db", *record["files"]}
        return record["format"] == _KIND and all(path.name in known for path in folder.iterdir())
    except (OSError, ValueError, LookupError, TypeError):
        return False
