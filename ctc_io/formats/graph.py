"""From any program's nodes and edges to a lineage that the challenge's format can hold."""

from dataclasses import dataclass, replace

import numpy as np

from ctc_io.core.arrays import Array, BoolArray, FloatArray, IntArray
from ctc_io.core.cells import Cells, index_in
from ctc_io.core.lineage import Lineage
from ctc_io.errors import InputError, InvalidTracksError
from ctc_io.formats.point_tracks import PointTracks
from ctc_io.limits import check_frames

# Far outside any image, and small enough for sums of squares and for rounding to integers.
_FARTHEST = 1e12


@dataclass(frozen=True, eq=False)
class Graph:
    where: str
    frame: IntArray
    position: FloatArray
    edges: IntArray
    """Pairs of rows, in either direction."""
    parent: BoolArray
    """The edges that the file marks as starting a track. Divisions and gaps do so anyway."""
    track: IntArray
    """The track id that each node should keep, or 0."""

    def subset(self, nodes: BoolArray) -> "Graph":
        kept = nodes[self.edges].all(axis=1)
        edges = (np.cumsum(nodes) - 1)[self.edges[kept]]
        return Graph(
            self.where,
            self.frame[nodes],
            self.position[nodes],
            edges,
            self.parent[kept],
            self.track[nodes],
        )

    def tracks(self, n_frames: int | None = None) -> tuple[PointTracks, IntArray]:
        """The tracks, and the node that each of their rows was."""
        length = self._checked_length(n_frames)
        edges, parent, notes = self._forward_edges()
        # By place, so that new track ids do not depend on the order in the file.
        order = np.lexsort((*self.position.T[::-1], self.frame))
        cells = Cells(length, self.frame[order], self.track[order])
        source, target = np.argsort(order)[edges].T
        linked = Lineage.from_links(cells, source, target, parent=parent)
        ids = _track_ids(linked)
        table = replace(linked, cells=replace(cells, label=ids), keeps_labels=True).table()
        order = order[np.lexsort((ids, cells.frame))]
        lineage = Lineage.from_table(table, length, self.where)
        found = PointTracks(
            self.where, lineage, self.position[order], n_frames=n_frames, notes=notes
        )
        return found, order

    def _checked_length(self, n_frames: int | None) -> int:
        if not (np.abs(self.position) < _FARTHEST).all():
            raise InputError(
                f"{self.where}: has a position that is missing or far outside any image. Correct "
                "or remove that point."
            )
        first, last = int(self.frame.min(initial=0)), int(self.frame.max(initial=0))
        if first < 0:
            raise InputError(f"{self.where}: has a point in frame {first}. Count frames from 0.")
        if n_frames is not None and last >= n_frames:
            raise InvalidTracksError(
                f"{self.where}: has a point in frame {last}, but says that the movie has "
                f"{n_frames} frames. Count frames from 0."
            )
        check_frames(n_frames or last + 1, self.where)
        return n_frames or last + 1

    def _forward_edges(self) -> tuple[IntArray, BoolArray, tuple[str, ...]]:
        """One edge into each node: from the latest of its predecessors, then the nearest."""
        span = np.diff(self.frame[self.edges], axis=1)[:, 0]
        if (span == 0).any():
            raise InvalidTracksError(
                f"{self.where}: links two points of frame "
                f"{self.frame[self.edges[np.argmax(span == 0), 0]]}. Remove that link: a link "
                "leads to another frame."
            )
        edges = np.where(span[:, None] > 0, self.edges, self.edges[:, ::-1])
        before, after = self.position[edges[:, 0]], self.position[edges[:, 1]]
        order = np.lexsort((*before.T, np.linalg.norm(after - before, axis=1), np.abs(span)))
        kept = order[np.unique(edges[order, 1], return_index=True)[1]]
        cut = len(np.unique(edges, axis=0)) - len(kept)
        note = f"{cut} links that merge tracks were cut, since a cell has one predecessor in CTC"
        return edges[kept], self.parent[kept], (note,) if cut else ()


def _track_ids(lineage: Lineage) -> IntArray:
    """Each track takes its first cell's label if that is positive and free, or else a new id."""
    first = np.unique(lineage.track_id, return_index=True)[1]
    ids = lineage.cells.label[first]
    keeps = np.zeros(len(ids), bool)
    keeps[np.unique(ids, return_index=True)[1]] = True
    keeps &= ids > 0
    return np.where(keeps, ids, ids.max(initial=0) + np.cumsum(~keeps))[lineage.track_id - 1]


def edge_rows(ids: Array, edges: Array, where: str) -> IntArray:
    """Pairs of node ids as pairs of rows."""
    order = np.argsort(ids)
    ascending, ends = ids[order], edges.reshape(-1)
    if len(twice := ascending[1:][ascending[1:] == ascending[:-1]]):
        raise InputError(f"{where}: two points have the id {twice[0]}. Export the file again.")
    at = index_in(ascending, ends)
    if (at < 0).any():
        raise InputError(
            f"{where}: a link names the point {ends[at.argmin()]}, which is not in the file. "
            "Export it again."
        )
    return order[at].reshape(-1, 2)
