"""DenseTrack+ as a tracker."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from ctc_io.core.lineage import Lineage
from ctc_io.core.movie import Movie
from ctc_io.core.tracking import Tracking
from ctc_io.tracker import Method
from ctc_io.tracker.example import Example
from ctc_io.tracker.model_file import Model
from ctc_io.tracker.settings import Settings
from densetrack.plus.model import read_networks, stored


class DenseTrackPlusSettings(Settings):
    bridge: Literal["none", "missed", "all"] = Field(
        "missed", description="Link over frames in which a cell was missed, or also merged (`all`)."
    )
    repair: bool = Field(False, description="Also fill in, split and join cells in the masks.")
    fresh: bool = Field(False, description="Train from nothing, not from the model in use.")
    epochs: int = Field(8, ge=1, description="The length of training.")


class DenseTrackPlus(Method[DenseTrackPlusSettings]):
    """Our own tracker. Call it with a `Movie` to get a `Lineage` with confidences.

    Parameters
    ----------
    settings : mapping, optional
        Settings by name. They may also be keyword arguments, such as `repair=True`.
    seed : int
        Makes training repeatable. Tracking draws no random numbers.
    weights : path, optional
        A model from `densetrack train`, in place of the shipped one.

    Examples
    --------
    >>> import numpy as np
    >>> from ctc_io import Movie
    >>> from densetrack import DenseTrackPlus
    >>> masks = np.zeros((3, 40, 40), int)
    >>> masks[:, 10:15, 10:25] = 1
    >>> DenseTrackPlus(bridge="all")(Movie(masks)).predecessor.tolist()
    [-1, 0, 1]
    """

    name = "densetrack-plus"
    settings_type = DenseTrackPlusSettings
    heavy_imports = ("densetrack.plus.linking",)

    def track(self, movie: Movie, settings: DenseTrackPlusSettings) -> Lineage | Tracking:
        from densetrack.plus.linking import link
        from densetrack.plus.repair import repair

        networks = read_networks(self.model(movie.ndim))
        bridge = "all" if settings.repair and settings.bridge == "missed" else settings.bridge
        lineage = link(movie.detections, movie.shape, movie.spacing, networks, bridge=bridge)
        return repair(movie, lineage) if settings.repair else lineage

    def learn(self, examples: Sequence[Example], ndim: int) -> Model:
        from densetrack.plus.training.loop import train

        settings = DenseTrackPlusSettings.parse(self.overrides, self.name)
        start = None if settings.fresh else read_networks(self.model(ndim))
        tensors, features = stored(train(examples, start, settings.epochs, self.seed))
        record = {"examples": [e.name for e in examples], "seed": self.seed}
        # How it was trained is no setting of the tracking, nor of a later fine-tuning.
        how = settings.model_dump(include={"fresh", "epochs"})
        kept = settings.model_dump(exclude=set(how))
        return Model(self.name, ndim, kept, tensors, record | how, features)
