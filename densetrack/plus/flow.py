"""Collective motion: a robust affine flow around each cell, fitted without that cell."""

from dataclasses import dataclass

import numpy as np

from ctc_io.core.arrays import Array
from densetrack.plus.scene import Scene, chunks
from densetrack.plus.vectors import TINY, dot, norm, unit

_REFITS = 2


@dataclass(frozen=True, eq=False)
class Flow:
    step: Array
    """Where the flow takes each cell's centre."""
    axis: Array
    """What it makes of the cell's axis."""
    divergence: Array
    scatter: Array
    """The mean distance of the neighbours' steps from the fit."""
    support: Array
    """The weight of the steps that it rests on."""


def fit_flow(scene: Scene, aligned: Array, step: Array, trust: Array) -> Flow:
    """Correct the `aligned` displacement by the `step`s of each cell's neighbours."""
    n, ndim = len(scene), scene.ndim
    flow = Flow(aligned.copy(), scene.axis.copy(), *np.zeros((3, n), np.float32))
    left = step - aligned
    # Where there are few neighbours, the ridge keeps the flow at the frames' alignment.
    ridge = np.diag(np.array([*[0.5] * ndim, 0.3], np.float32))
    for rows in chunks(np.arange(n)):
        i, near = rows[:, None], scene.neighbours[rows]
        offset = scene.position[:, near] - scene.position[:, i]
        reach = np.maximum(norm(offset[:, :, :10]).max(axis=1), 0.5)
        offset = offset / reach[:, None]
        prior = trust[near] ** 2 * (near != i) * np.exp(-dot(offset, offset))
        design = np.concatenate([offset, np.ones_like(offset[:1])]).transpose(1, 0, 2)
        seen, weight = left[:, near].transpose(1, 2, 0), prior
        for _ in range(_REFITS):
            weighted = design * weight[:, None]
            fit = np.linalg.solve(weighted @ design.swapaxes(1, 2) + ridge, weighted @ seen)
            miss = norm((seen - design.swapaxes(1, 2) @ fit).transpose(2, 0, 1))
            scatter = (weight * miss).sum(axis=1) / (weight.sum(axis=1) + TINY)
            weight = prior / (1 + (miss / (2 * scatter[:, None] + 0.02)) ** 2)
        gradient = fit[:, :ndim] / reach[:, None, None]
        axis = scene.axis[:, rows]
        flow.step[:, rows] += fit[:, ndim].T
        flow.axis[:, rows] = unit(axis + np.einsum("an,nab->bn", axis, gradient))
        flow.divergence[rows] = np.trace(gradient, axis1=1, axis2=2)
        flow.scatter[rows], flow.support[rows] = scatter, weight.sum(axis=1)
    return flow
