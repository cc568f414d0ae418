"""Which column of a table of points is which."""

import re
from dataclasses import dataclass

from ctc_io.errors import InputError
from ctc_io.formats import units


def _coordinate(axis: str) -> tuple[str, ...]:
    words = ("position", "pos", "centroid", "center", "centre", "location", "coord", "coordinate")
    return axis, " ".join(f"{word}{axis} {axis}{word}" for word in words)


# Without case, spaces or punctuation. A role's earlier names win over its later ones.
_NAMES = {
    "track": (
        "trackletid tracklet",
        "trackid track tracknumber trackno trackn trajectory trajectoryid particle",
        "id label cellid cell",
    ),
    "frame": (
        "frame frames frameid frameindex framenumber frameno",
        "t",
        "timepoint timeindex",
        "time positiont",
    ),
    "parent": (
        "parenttrackid parenttrack parenttrackletid parenttracklet",
        "parent parentid parentlabel mother motherid",
    ),
    **{axis: _coordinate(axis) for axis in "zyx"},
}
_NEEDED = ("track", "frame", "y", "x")


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    name: str
    unit: str


def _plain(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.lower())


def _column(index: int, title: str) -> Column:
    title = title.strip()
    if found := re.fullmatch(r"([^(\[]+)[(\[]([^()\[\]]*)[)\]]", title):
        return Column(index, title, _plain(found[1]), found[2].strip())
    *words, unit = re.split(r"[\s_/]+", title)
    is_unit = units.microns(unit) or units.seconds(unit) or units.is_index(unit)
    if words and is_unit and not unit.lower().startswith("frame"):
        return Column(index, title, _plain("".join(words)), unit)
    return Column(index, title, _plain(title), "")


def _candidates(titles: list[str]) -> dict[str, list[Column]]:
    columns = [_column(index, title) for index, title in enumerate(titles) if len(title) < 100]
    found = {}
    for role, ranks in _NAMES.items():
        for names in ranks:
            if named := [column for column in columns if column.name in names.split()]:
                # Voxels and frames, where the table gives physical units beside them.
                found[role] = [c for c in named if units.is_index(c.unit)] or named
                break
    return found


def missing_roles(titles: list[str]) -> list[str]:
    found = _candidates(titles)
    return [role for role in _NEEDED if role not in found]


def find_columns(titles: list[str], where: str) -> dict[str, Column]:
    """The column of each role, from a header that lacks none that is needed."""
    candidates = _candidates(titles)
    for role, named in candidates.items():
        if len(named) > 1:
            raise InputError(
                f"{where}: both {named[0].title!r} and {named[1].title!r} could be the {role} "
                "column. Remove or rename one."
            )
    found = {role: named[0] for role, named in candidates.items()}
    used = {column.index for column in found.values()}
    others = [_column(k, title[:100]) for k, title in enumerate(titles) if k not in used]
    parent = found.get("parent")
    if parent is None:
        for column in others:
            if re.search("parent|mother", column.name):
                raise InputError(
                    f"{where}: the column {column.title!r} may hold parents. Name it "
                    "parent_track_id if it gives each track's parent track, or else remove it."
                )
    elif parent.name == "parentid" and any(c.name in ("id", "nodeid", "spotid") for c in others):
        raise InputError(
            f"{where}: {parent.title!r} could name a track or a single point. Name it "
            "parent_track_id if it gives each track's parent track; otherwise export a GEFF."
        )
    return found
