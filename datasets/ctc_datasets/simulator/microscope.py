"""Raw fluorescence images: labelled cells, blur, and photon noise in 8 bits."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ctc_datasets.simulator.draws import Draws, Stream
from ctc_datasets.simulator.painting import Block, Labels
from ctc_datasets.simulator.population import NO_MOTHER
from ctc_datasets.simulator.recording import Recording
from ctc_io.core.arrays import IntArray

_BRIGHTNESS_SPREAD = 0.15
_INHERITED = 0.8
_CONTACT_DIMMING = 0.45
_SPARSE_BACKGROUND = 0.1


class Microscope:
    """Renders frames. Cells differ in brightness, and daughters resemble their mother."""

    def __init__(self, recording: Recording, seed: int) -> None:
        self._settings = recording.settings
        draws = Draws(seed, Stream.IMAGES)
        self._generator = draws.generator
        level = draws.normal(len(recording.mothers))
        novel = math.sqrt(1.0 - _INHERITED**2)
        for cell, mother in enumerate(recording.mothers):
            if mother != NO_MOTHER:
                level[cell] = _INHERITED * level[mother] + novel * level[cell]
        self._brightness = self._settings.photons * np.exp(_BRIGHTNESS_SPREAD * level)

    def image(self, block: Block, labels: Labels, ids: IntArray) -> NDArray[np.uint8]:
        """The whole field, given a block labelled by row + 1 and each row's cell id."""
        light = np.concatenate([[0.0], self._brightness[ids]]).astype(np.float32)[labels]
        light[_contacts(labels)] *= _CONTACT_DIMMING
        sigma = self._settings.blur * np.array([2.0, 1.0, 1.0]) / self._settings.voxel
        light = ndimage.gaussian_filter(light, sigma, mode="nearest", truncate=3.0)

        frame = self._background(block.field)
        view, lit = frame[block.box], light > 0.01
        view[lit] = np.minimum(view[lit] + self._generator.poisson(light[lit]), 255)
        return frame

    def _background(self, shape: tuple[int, ...]) -> NDArray[np.uint8]:
        mean = self._settings.background
        frame = np.zeros(shape, np.uint8)
        if mean > _SPARSE_BACKGROUND:
            for plane in frame:
                plane[:] = np.minimum(self._generator.poisson(mean, plane.shape), 255)
        else:
            # The same distribution, at a cost per count instead of per voxel.
            hits = self._generator.integers(
                frame.size, size=self._generator.poisson(mean * frame.size)
            )
            np.add.at(frame.reshape(-1), hits, np.uint8(1))
        return frame


def _contacts(labels: Labels) -> NDArray[np.bool_]:
    """Voxels next to another cell in their plane, where two membranes dim the signal."""
    touching = np.zeros(labels.shape, np.bool_)
    for near, far in ((np.s_[:, 1:], np.s_[:, :-1]), (np.s_[:, :, 1:], np.s_[:, :, :-1])):
        differ = (labels[near] != labels[far]) & (labels[near] > 0) & (labels[far] > 0)
        touching[near] |= differ
        touching[far] |= differ
    return touching
