"""`links.csv`: every link with its confidence, the most doubtful first."""

from pathlib import Path

import numpy as np

from ctc_io.columns import write_columns
from ctc_io.cycles import newborn
from ctc_io.lineage import Lineage

LINKS_TABLE = "links.csv"


def write_links(lineage: Lineage, folder: Path) -> None:
    """Write the table, if the lineage has confidences. Tracks are the labels of written masks."""
    if lineage.confidence is None:
        return
    order = np.argsort(lineage.confidence[lineage.links[1]], kind="stable")
    source, target = (end[order] for end in lineage.links)
    frame, track = lineage.cells.frame, lineage.track_id
    gap = frame[target] - frame[source] > 1
    columns = {
        "from_frame": frame[source],
        "from_track": track[source],
        "frame": frame[target],
        "track": track[target],
        "kind": np.select([newborn(lineage)[target], gap], ["division", "gap"], "move"),
        "confidence": np.round(lineage.confidence[target], 5),
    }
    write_columns(folder / LINKS_TABLE, columns)
