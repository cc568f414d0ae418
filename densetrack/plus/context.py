"""What a belief says about the movie as a whole, and about each cell's past and future."""

from dataclasses import dataclass

import numpy as np

from ctc_io.core.arrays import Array
from densetrack.plus.belief import Belief
from densetrack.plus.flow import fit_flow
from densetrack.plus.network import Features
from densetrack.plus.scene import Scene
from densetrack.plus.vectors import TINY, dot, norm, sine, unit


@dataclass(frozen=True)
class Typical:
    """The centre and spread of a quantity in this movie."""

    centre: float
    spread: float

    @classmethod
    def of(cls, values: Array, weights: Array, centre: float, spread: float) -> "Typical":
        """A weighted mean and mean deviation, drawn towards the given ones if values are few."""
        total = weights.sum() + 2
        mean = (np.dot(values, weights) + 2 * centre) / total
        deviation = (np.dot(np.abs(values - mean), weights) + 2 * spread) / total
        return cls(float(mean), float(max(deviation, spread / 10)))

    def score(self, values: Array) -> Array:
        return (values - self.centre) / self.spread


def _median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    below = np.cumsum(weights[order], dtype=float)
    return float(values[order[np.searchsorted(below, below[-1] / 2)]]) if below[-1] else 0.0


def shape_change(scene: Scene, i: Array, j: Array) -> Array:
    """How much two cells differ in elongation and its direction, whatever their sizes."""
    a, b = scene.elongation[i], scene.elongation[j]
    cosine = dot(scene.axis[:, i], scene.axis[:, j])
    return np.sqrt(np.maximum(a * a + b * b - 2 * a * b * cosine**2, 0))


def centre_of(scene: Scene, a: Array, b: Array) -> Array:
    """The centre of mass of two cells."""
    share = 1 / (1 + np.exp(scene.size[a] - scene.size[b]))
    return scene.position[:, a] + share * (scene.position[:, b] - scene.position[:, a])


class Context:
    def __init__(self, scene: Scene, aligned: Array, belief: Belief) -> None:
        self.scene, self.aligned, self.belief = scene, aligned, belief
        cell, (a, b), division = np.arange(len(scene)), belief.next, belief.is_division
        self.step = centre_of(scene, a, b) - scene.position
        self.flow = fit_flow(scene, aligned, self.step, belief.trust)
        gain = np.where(division, np.logaddexp(scene.size[a], scene.size[b]), scene.size[a])
        gain -= scene.size
        linked = belief.trust * ~division
        self.growth = self._growth(gain, linked)
        """The median change of log volume, for each cell's frame."""
        # Doubtful steps fade out, so that a cell with no future has a future of zeros.
        self.own_step = (self.step - self.flow.step) * (belief.trust > 0.05)
        self.own_gain = (gain - self.growth) * (belief.trust > 0.05)
        """The likeliest next step and gain, less what all cells share."""

        self.stride = _median(norm(self.own_step), linked) + 0.02
        self.size_noise = _median(np.abs(self.own_gain), linked) + 0.01
        self.shape_noise = _median(shape_change(scene, cell, a), linked) + 0.01
        divided = belief.trust * division
        self.mother_size = Typical.of(scene.size, divided, 0.2, 0.3)
        self.daughter_size = Typical.of((scene.size[a] + scene.size[b]) / 2, divided, -0.2, 0.3)
        self.division_gain = Typical.of(self.own_gain, divided, 0.1, 0.3)
        apart = scene.position[:, a] - scene.position[:, b]
        self.separation = Typical.of(np.log(norm(apart) + 0.1), divided, 0.3, 0.4)
        self.division_turn = Typical.of(sine(unit(apart), scene.axis), divided, 0.5, 0.3)
        self._follow_tracks()
        self.cycle = Typical.of(np.log1p(self.age), divided * self.age_known, 2.0, 0.8)
        self.statistics = self._movie_statistics(linked)

    def _growth(self, gain: Array, linked: Array) -> Array:
        overall = _median(gain, linked)
        growth = np.full(len(gain), overall, np.float32)
        for _, rows in self.scene.linkable():
            weight = linked[rows].sum()
            growth[rows] += (_median(gain[rows], linked[rows]) - overall) * weight / (weight + 20)
        return growth

    def _follow_tracks(self) -> None:
        """Age since birth or first sight, size at that time, and frames until the track ends."""
        scene, belief = self.scene, self.belief
        self.age, self.age_known, self.life = np.zeros((3, len(scene)), np.float32)
        self.first_size = scene.size.copy()
        frames = [scene.cells.in_frame(t) for t in range(scene.cells.n_frames)]
        for rows in frames:
            before, born = belief.previous[rows], belief.born[rows]
            goes_on = (before != rows) * np.maximum(1 - born - belief.arrives[rows], 0)
            self.age[rows] = goes_on * (self.age[before] + 1)
            self.age_known[rows] = born + goes_on * self.age_known[before]
            self.first_size[rows] += goes_on * (self.first_size[before] - scene.size[rows])
        for rows in reversed(frames):
            after = belief.next[0, rows]
            goes_on = (after != rows) * (1 - belief.divides[rows] - belief.ends[rows])
            self.life[rows] = np.maximum(goes_on, 0) * (self.life[after] + 1)

    def _movie_statistics(self, linked: Array) -> Features:
        """Figures for the whole movie, which tell the network what kind of cells these are."""
        scene, belief = self.scene, self.belief
        sources = belief.next[0] != np.arange(len(scene))
        inside = sources & (scene.margin > 0.3)
        now = unit(self.own_step)
        weight = linked * belief.previous_trust
        persistence = np.dot(dot(now, now[:, belief.previous]), weight) / (weight.sum() + 10)
        return {
            "movie_stride": np.log(self.stride / 0.15),
            "movie_size_noise": np.log(self.size_noise / 0.04),
            "movie_shape_noise": np.log(self.shape_noise / 0.08),
            "movie_collective": np.log(
                (_median(norm(self.step - self.aligned), linked) + 0.02) / self.stride
            )
            * 2,
            "movie_room": np.log(np.median(scene.room) + TINY),
            "movie_elongation": np.median(scene.elongation) * 4 - 1,
            "movie_size_spread": np.median(np.abs(scene.size)) * 5 - 1,
            "movie_growth": self.growth.mean() * 15,
            "movie_persistence": persistence * 3,
            "movie_division_rate": np.log((belief.divides.sum() + 1) / (sources.sum() + 25) / 0.04),
            "movie_end_rate": np.log((belief.ends[inside].sum() + 0.5) / (inside.sum() + 50) / 0.01)
            / 2,
            "movie_division_gain": self.division_gain.centre * 3,
            "movie_division_gain_spread": np.log(self.division_gain.spread / 0.1) / 2,
            "movie_mother_size_spread": np.log(self.mother_size.spread / 0.15) / 2,
            "movie_division_turn": self.division_turn.centre * 3 - 1,
        }
