"""The route on which Ultrack segments anew: its two input maps, and the masks that it chooses."""

from typing import Any

import numpy as np

from ctc_baselines.ultrack.database import connect, read_links
from ctc_io.core.arrays import Array
from ctc_io.core.cells import index_in
from ctc_io.core.detections import measure
from ctc_io.core.frames import RunFrames
from ctc_io.core.lineage import Lineage
from ctc_io.core.movie import Movie, by_row
from ctc_io.core.run_lengths import RunLengths
from ctc_io.core.tracking import Tracking


class Box:
    """The masks, cropped to the box that holds every cell of the movie."""

    def __init__(self, movie: Movie) -> None:
        cells = movie.detections
        low = np.rint(cells.box_min.min(axis=0) / movie.spacing + 0.5).astype(int)
        high = np.rint(cells.box_max.max(axis=0) / movie.spacing + 0.5).astype(int)
        self.movie = movie
        self.low, high = np.maximum(low - 1, 0), np.minimum(high + 1, movie.shape)
        self.shape = (len(movie), *(high - self.low).tolist())
        self._window = tuple(map(slice, self.low, high))

    def __getitem__(self, t: int) -> Array:
        return by_row(self.movie, t).to_array()[self._window]


class Foreground:
    """Computed frame by frame, like the contours, so that no movie is held or stored."""

    def __init__(self, box: Box) -> None:
        self.box, self.shape = box, box.shape

    def __getitem__(self, t: int) -> Array:
        from scipy import ndimage

        pieces, _ = ndimage.label(self.box[t])
        # The package raises on a piece whose box has under 8 voxels.
        sizes = [pieces[window].size for window in ndimage.find_objects(pieces)]
        return np.array([0, *sizes])[pieces] >= 8


class Contours(Foreground):
    def __getitem__(self, t: int) -> Array:
        from ultrack.utils.edge import labels_to_contours
        from zarr.storage import MemoryStore

        # Without stores of ours, the package leaves two folders in the temporary directory.
        _, contours = labels_to_contours(self.box[t][None], None, MemoryStore(), MemoryStore())
        return contours[0]


def read_segments(box: Box, config: Any, notes: tuple[str, ...]) -> Tracking:
    """The chosen segments as masks of the movie's own shape, with their links."""
    from sqlalchemy import select
    from ultrack.core.database import NodeDB

    node, parent = read_links(config)
    frames = []
    with connect(config) as database:
        for t in range(len(box.movie)):
            frame = np.zeros(box.movie.shape, np.uint32)
            query = select(NodeDB.pickle).where(NodeDB.selected, NodeDB.t == t)
            for (segment,) in database.execute(query):
                voxels = np.transpose(segment.mask_indices()) + box.low
                frame[tuple(voxels.T)] = np.searchsorted(node, segment.id) + 1
            frames.append(RunLengths.from_array(frame))
    masks = RunFrames(frames)
    cells = measure(masks, box.movie.spacing)
    row, before = np.argsort(cells.label), index_in(node, parent)
    linked = before >= 0
    return Tracking(masks, Lineage.from_links(cells, row[before[linked]], row[linked]), notes)
