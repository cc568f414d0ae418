"""Disturbed copies of training movies, made on the tables.

Real cells vary more than simulated ones, are outlined less steadily, and change size around a
division in ways that differ by cell type. Copies with each of these drawn at random teach the
network to read a movie's own habits instead of the simulator's.
"""

from dataclasses import replace

import numpy as np

from ctc_io.arrays import Array
from ctc_io.detections import Detections
from ctc_io.lineage import Lineage


def disturb(cells: Detections, truth: Lineage, rng: np.random.Generator) -> Detections:
    """The same rows with other sizes, shapes and places."""
    n, ndim = len(cells), cells.ndim
    rods = np.median(cells.length / cells.width) > 1.9
    source, target = truth.links
    born = truth.n_successors[source] > 1
    shrinking = np.log(cells.volume[source[born]] / cells.volume[target[born]])
    markers = born.any() and np.median(shrinking) < 0.15

    def amount(low: float, high: float, chance: float = 0.7) -> float:
        value = np.exp(rng.uniform(np.log(low), np.log(high))) * (0.4 if rods else 1)
        return value * (rng.random() < chance)

    def noise(*shape: int) -> Array:
        return np.clip(rng.standard_t(rng.uniform(3, 12), shape), -6, 6)

    shift = noise(n, ndim) * amount(0.01, 0.12) * cells.cell_size
    moved = replace(cells, centroid=cells.centroid + shift)
    if markers or rng.random() < (0.03 if rods else 0.12):
        # Markers are all alike, but for the few that an edge or another marker cuts.
        cut = np.exp(-np.abs(noise(n)) * 0.2 * (rng.random(n) < amount(0.005, 0.1)))
        diameter = rng.uniform(0.6, 1.4) * cells.cell_size
        ball = np.eye(ndim) * diameter**2 / (4 * ndim + 8)
        squeeze = np.eye(ndim) + (cut**2 - 1)[:, None, None] * _directions(n, ndim, rng)
        volume = np.median(cells.volume) * (diameter / cells.cell_size) ** ndim * cut
        return replace(moved, volume=volume, covariance=ball @ squeeze)

    size = (
        _inherited(truth, rng.normal(size=n), rng.uniform(0.8, 1)) * amount(0.05, 0.45) * (not rods)
    )
    size += _inherited(truth, noise(n), rng.uniform(0, 0.7)) * amount(0.01, 0.16)
    strain = _inherited(truth, rng.normal(size=(n, ndim, ndim)), rng.uniform(0, 0.95))
    strain = (strain + strain.swapaxes(1, 2)) / 2 * amount(0.02, 0.22)
    if not rods:
        mother, daughter = _around_divisions(truth, rng.uniform(0, 0.7))
        spread = amount(0.05, 0.25)
        size += mother * (
            rng.uniform(-0.8, 0.5) * (rng.random() < 0.6) + spread * rng.normal(size=n)
        )
        size += daughter * (
            rng.uniform(-0.7, 0.3) * (rng.random() < 0.6) + spread * rng.normal(size=n) / 2
        )
        # A mother may round up or flatten along any direction, which hides her division's axis.
        strain += _directions(n, ndim, rng) * (mother * amount(0.1, 0.7, 0.5))[:, None, None]
    strain -= np.eye(ndim) * np.trace(strain, axis1=1, axis2=2)[:, None, None] / ndim
    values, vectors = np.linalg.eigh(strain)
    stretch = vectors * np.exp(values + size[:, None] / ndim)[:, None] @ vectors.swapaxes(1, 2)
    return replace(
        moved, volume=cells.volume * np.exp(size), covariance=stretch @ cells.covariance @ stretch
    )


def _directions(n: int, ndim: int, rng: np.random.Generator) -> Array:
    """Matrices that project onto a random direction."""
    line = rng.normal(size=(n, ndim, 1))
    return line * line.swapaxes(1, 2) / np.sum(line**2, axis=1, keepdims=True)


def _inherited(truth: Lineage, fresh: Array, memory: float) -> Array:
    """Noise of which each cell keeps the share `memory` of its predecessor's."""
    values = fresh.copy()
    for t in range(truth.cells.n_frames):
        rows = truth.cells.in_frame(t)
        rows = rows[truth.predecessor[rows] >= 0]
        values[rows] = (
            memory * values[truth.predecessor[rows]] + np.sqrt(1 - memory**2) * fresh[rows]
        )
    return values


def _around_divisions(truth: Lineage, fading: float) -> tuple[Array, Array]:
    """1 in a mother's last frame and in a daughter's first, fading with the frames between."""
    mother = (truth.n_successors > 1).astype(float)
    source, target = truth.links
    daughter = np.zeros(len(mother))
    daughter[target] = mother[source]
    for _ in range(3):
        np.maximum.at(mother, source, fading * mother[target])
        daughter[target] = np.maximum(daughter[target], fading * daughter[source])
    return mother, daughter
