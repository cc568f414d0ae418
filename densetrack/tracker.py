"""DenseTrack as published by Toma, Wang, Gahlmann and Acton: score, match, find divisions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ctc_io.core.arrays import Array, FloatArray
from ctc_io.core.detections import Detections
from ctc_io.core.lineage import Lineage
from ctc_io.core.movie import Movie
from ctc_io.errors import InputError, argument
from ctc_io.tracker import Method
from ctc_io.tracker.example import Example
from ctc_io.tracker.model_file import Model
from ctc_io.tracker.tuning import tune
from densetrack.assignment import deferred_acceptance, optimal_assignment
from densetrack.divisions import find_divisions
from densetrack.series import candidate_links, link_series
from densetrack.settings import DenseTrackSettings

# What the paper leaves open about divisions is tuned on this many of the examples.
_TUNING_EXAMPLES = 5
_OPEN_CHOICES = {
    "volume_tolerance": [0.1, 0.15, 0.2, 0.25, 0.3, 0.4],
    "reach": [1.0, 1.1, 1.2, 1.35, 1.5, 2.0],
}


def link(
    cells: Detections, classify: Callable[[Array], FloatArray], settings: DenseTrackSettings
) -> Lineage:
    """Track frame by frame. `classify` gives the log-odds of each series."""
    from scipy.special import expit

    assign = deferred_acceptance if settings.matching == "deferred" else optimal_assignment
    predecessor, earlier = np.full(len(cells), -1), np.arange(len(cells))
    for t in range(cells.n_frames - 1):
        source, target = candidate_links(cells, t, settings.candidates)
        score = expit(classify(link_series(cells, earlier, source, target, settings.history)))
        chosen = assign(source, target, score)
        predecessor[target[chosen]] = earlier[target[chosen]] = source[chosen]
        new, sister = find_divisions(cells, t + 1, predecessor, settings)
        predecessor[new] = predecessor[sister]
    target = np.flatnonzero(predecessor >= 0)
    return Lineage.from_links(cells, predecessor[target], target)


class DenseTrack(Method[DenseTrackSettings]):
    """Our reimplementation of the paper's tracker. Call it with a `Movie` to get a `Lineage`.

    Parameters
    ----------
    settings : mapping, optional
        Settings by name, such as `matching` or `sister`. Its page in the manual lists them.
    seed : int
        Seeds the training.
    weights : path, optional
        A model file from `densetrack train`, in place of the shipped one.
    published : bool
        Keep to the paper's rules, even where tuning found a better one.
    **more_settings
        Settings as keyword arguments.

    Examples
    --------
    >>> import numpy as np
    >>> from ctc_io import Movie
    >>> masks = np.zeros((3, 20, 30), int)
    >>> masks[:, 8:12, 5:20] = 1
    >>> DenseTrack(matching="optimal")(Movie(masks)).predecessor.tolist()
    [-1, 0, 1]
    """

    name = "densetrack"
    settings_type = DenseTrackSettings
    heavy_imports = ("densetrack.network", "scipy.spatial", "scipy.special")

    def track(self, movie: Movie, settings: DenseTrackSettings) -> Lineage:
        from densetrack.network import load_network, predict_logits

        model = self.model(movie.ndim)
        trained = DenseTrackSettings.parse(model.settings, self.name)
        for name in ("history", "classifier"):
            if (wanted := getattr(settings, name)) != getattr(trained, name):
                raise InputError(
                    f"The model was trained with {name}={getattr(trained, name)}. For another "
                    f"value, train a model with {name}={wanted}, and give it as "
                    f"{argument('weights')}."
                )
        return link(movie.detections, partial(predict_logits, load_network(model)), settings)

    def prepare(self, ndim: int) -> None:
        from densetrack.network import load_network

        load_network(self.model(ndim))  # imports the model's own kind of network

    def learn(self, examples: Sequence[Example], ndim: int) -> Model:
        from densetrack.network import predict_logits
        from densetrack.training import train_network

        settings = DenseTrackSettings.parse(self.overrides, self.name)
        network, figures = train_network(examples, settings, self.seed)
        classify = partial(predict_logits, network)
        rng = np.random.default_rng(self.seed)
        few = [examples[k] for k in sorted(rng.permutation(len(examples))[:_TUNING_EXAMPLES])]
        tuned = tune(
            self, few, _OPEN_CHOICES, lambda m, s: link(m.detections, classify, s), trained=True
        )
        return replace(
            tuned,
            tensors={name: value.numpy() for name, value in network.state_dict().items()},
            training={"examples": [e.name for e in examples], **figures, "tuning": tuned.training},
        )
