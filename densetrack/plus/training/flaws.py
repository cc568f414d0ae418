"""New segmentation errors for a training movie, made on the tables.

A movie has few errors, and a network soon knows them by heart. So each copy gets its own.
"""

from dataclasses import fields, replace

import numpy as np

from ctc_io.core.arrays import Array, IntArray
from ctc_io.core.detections import Detections
from ctc_io.core.lineage import Lineage
from ctc_io.core.matching import Matching

_Columns = dict[str, Array]

# The most that is drawn: per cell, and per division for one that is seen early or late.
_RATE, _MISTIMED = 0.006, 0.04


def add_flaws(
    cells: Detections, matching: Matching, touching: IntArray, rng: np.random.Generator
) -> tuple[Detections, Matching]:
    """Miss, merge and split a few cells. `touching` gives each a cell that it touches, or -1."""
    truth, severity = matching.true_links(), rng.uniform(0.2, 1)
    intact = np.ones(len(cells), bool)

    def some(rows: IntArray, rate: float) -> IntArray:
        return rows[..., rng.random(rows.shape[-1]) < severity * rng.uniform(0, rate)]

    def claim(groups: IntArray) -> IntArray:
        """Those columns of rows whose cells have no other flaw."""
        alone = np.bincount(groups.ravel(), minlength=len(cells)) == 1
        groups = groups[:, (intact & alone)[groups].all(axis=0)]
        intact[groups] = False
        return groups

    every, mothers = np.arange(len(cells)), np.flatnonzero(truth.n_successors == 2)
    sisters = (
        np.array([truth.successors(row) for row in mothers.tolist()], np.int64).reshape(-1, 2).T
    )
    late = some(sisters[:, touching[sisters[0]] >= 0], _MISTIMED)
    late = late[:, _distance(cells, *late) < cells.length[late].sum(axis=0) * 0.7]
    neighbours = some(np.stack([every, touching])[:, touching >= 0], _RATE)
    kept, absorbed = claim(np.hstack([late, neighbours]))
    (early,) = claim(
        some(mothers[cells.length[mothers] > 1.9 * cells.width[mothers]], _MISTIMED)[None]
    )
    (split,), (missed,) = (claim(some(every, _RATE)[None]) for _ in range(2))

    columns = {f.name: getattr(cells, f.name).copy() for f in fields(cells)[1:]}
    _merge(columns, kept, absorbed)
    shares = np.append(rng.uniform(0.5, 0.55, len(early)), rng.uniform(0.5, 0.7, len(split)))
    columns = _split(columns, cells, np.append(early, split), shares, rng)
    rows = np.setdiff1d(np.arange(len(columns["frame"])), np.append(missed, absorbed))
    rows = rows[np.argsort(columns["frame"][rows], kind="stable")]
    # One more than there are rows, so that -1 stays -1.
    new_row = np.full(len(columns["frame"]) + 1, -1)
    new_row[rows] = np.arange(len(rows))
    new_row[absorbed] = new_row[kept]
    columns = {name: values[rows] for name, values in columns.items()}
    flawed = replace(cells, **columns | {"label": np.arange(len(rows)) + 1})  # type: ignore[arg-type]
    unlinked = Lineage.from_links(flawed, [], [])
    return flawed, Matching(matching.reference, unlinked, new_row[matching.match])


def _distance(cells: Detections, a: IntArray, b: IntArray) -> Array:
    return np.linalg.norm(cells.centroid[a] - cells.centroid[b], axis=1)


def _outer(vectors: Array) -> Array:
    return vectors[:, :, None] * vectors[:, None]


def _merge(columns: _Columns, a: IntArray, b: IntArray) -> None:
    """Make each row of `a` the union of itself and the one of `b`."""
    volume, centroid, covariance = (columns[x] for x in ("volume", "centroid", "covariance"))
    share, apart = (volume[b] / (volume[a] + volume[b]))[:, None, None], centroid[b] - centroid[a]
    covariance[a] += share * (covariance[b] - covariance[a] + (1 - share) * _outer(apart))
    centroid[a] += share[:, 0] * apart
    volume[a] += volume[b]
    for name, outermost in (("box_min", np.minimum), ("box_max", np.maximum)):
        columns[name][a] = outermost(columns[name][a], columns[name][b])


def _split(
    columns: _Columns, cells: Detections, rows: IntArray, share: Array, rng: np.random.Generator
) -> _Columns:
    """Cut cells across their axes, as if they were bars. The smaller pieces are appended."""
    count = len(cells)
    columns = {name: np.concatenate([values, values[rows]]) for name, values in columns.items()}
    spread = cells.axis[rows] * np.sqrt(cells.variances[rows, :1])
    spread *= rng.choice([-1, 1], (len(rows), 1))
    for piece, part, side in ((rows, share, 1), (count + np.arange(len(rows)), 1 - share, -1)):
        columns["volume"][piece] *= part
        columns["centroid"][piece] += side * np.sqrt(3) * (1 - part)[:, None] * spread
        columns["covariance"][piece] -= (1 - part**2)[:, None, None] * _outer(spread)
    return columns
