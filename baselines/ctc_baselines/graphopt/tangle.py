"""The matching's result as tracks and the junctions at which they meet."""

from collections import Counter
from dataclasses import dataclass, field

from ctc_baselines.graphopt.matching import Link
from ctc_io.core.cells import Cells


@dataclass(eq=False)
class Junction:
    """Tracks that end in one event and those that begin in it: one to many, or many to one."""

    frame: int
    """The frame in which the tracks `after` begin."""
    before: list["Track"] = field(default_factory=list)
    after: list["Track"] = field(default_factory=list)


@dataclass(eq=False)
class Track:
    """Detections joined by moves. It may skip frames."""

    rows: list[int]
    first: int
    last: int
    origin: Junction | None = None
    fate: Junction | None = None

    @property
    def length(self) -> int:
        return self.last - self.first + 1


@dataclass(frozen=True, eq=False)
class Tangle:
    tracks: list[Track]
    """In the order in which they begin."""
    junctions: list[Junction]

    @classmethod
    def from_links(cls, cells: Cells, links: list[Link]) -> "Tangle":
        n_out, n_in = Counter(i for i, _ in links), Counter(j for _, j in links)
        moved_from = {j: i for i, j in links if n_out[i] == n_in[j] == 1}
        track_of: list[Track] = []
        for row, t in enumerate(cells.frame.tolist()):
            track = track_of[moved_from[row]] if row in moved_from else Track([], t, t)
            track.rows.append(row)
            track.last = t
            track_of.append(track)

        junctions = []
        for i, j in sorted(link for link in links if link[1] not in moved_from):
            before, after = track_of[i], track_of[j]
            junction = before.fate or after.origin
            if junction is None:
                junctions.append(junction := Junction(after.first))
            if before.fate is None:
                junction.before.append(before)
            if after.origin is None:
                junction.after.append(after)
            before.fate = after.origin = junction
        return cls(list(dict.fromkeys(track_of)), junctions)
