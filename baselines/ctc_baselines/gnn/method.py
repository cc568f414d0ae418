"""The GNN as a tracker."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ctc_baselines.gnn.decoding import decode
from ctc_baselines.gnn.graph import Links, candidates
from ctc_baselines.gnn.settings import GnnSettings
from ctc_io.core.arrays import FloatArray
from ctc_io.core.lineage import Lineage
from ctc_io.core.movie import Movie
from ctc_io.errors import InputError
from ctc_io.tracker import Method
from ctc_io.tracker.example import Example
from ctc_io.tracker.model_file import Model
from ctc_io.tracker.tuning import tune

if TYPE_CHECKING:
    from ctc_baselines.gnn.network import Network


class Gnn(Method[GnnSettings]):
    """Classify candidate links with a graph neural network, then follow the likely ones."""

    name = "gnn"
    settings_type = GnnSettings
    heavy_imports = ("torch", "scipy.spatial", "scipy.special")

    def track(self, movie: Movie, settings: GnnSettings) -> Lineage:
        scored = _score(self._network(movie.ndim), movie, settings)
        return decode(movie.detections, *scored, settings)

    def learn(self, examples: Sequence[Example], ndim: int) -> Model:
        from ctc_baselines.gnn.training import train

        given = self.settings_type.parse(self.overrides, self.name)
        network, record = train(examples, given, self.seed)
        scored = {example.movie: _score(network, example.movie, given) for example in examples}
        space: dict[str, Sequence[Any]] = {
            "pair_gate": [0.0, 0.5, 0.75, 1.0, 1.5],
            "threshold": [0.05, 0.2, 0.5, 0.8, 0.9, 0.97],
            "parent_gate": [1.0, 1.5, 2.0, 3.0, 4.5, 8.0],
            "prefer": ["nearest", "likeliest"],
            "join_only_child": [True, False],
        }
        model = tune(
            self,
            examples,
            space,
            track=lambda movie, settings: decode(movie.detections, *scored[movie], settings),
            trained=True,
        )
        tensors = {name: value.numpy() for name, value in network.state_dict().items()}
        return replace(model, tensors=tensors, training=model.training | record)

    def _network(self, ndim: int) -> "Network":
        import torch

        from ctc_baselines.gnn.network import Network

        tensors = self.model(ndim).tensors
        with torch.random.fork_rng(devices=[]):
            network = Network(ndim)
        try:
            network.load_state_dict({name: torch.tensor(value) for name, value in tensors.items()})
        except RuntimeError as error:
            raise InputError(
                f"{self.model_path(ndim)}: its weights do not fit this release's network. "
                "Train the model again with `densetrack train`."
            ) from error
        return network


def _score(network: "Network", movie: Movie, settings: GnnSettings) -> tuple[Links, FloatArray]:
    from scipy.special import expit

    links = candidates(movie.detections, settings.neighbours)
    return links, expit(network.logits(movie.detections, links, settings.window))
