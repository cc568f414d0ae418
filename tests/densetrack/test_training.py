import numpy as np
import pytest

from ctc_io import InputError, Movie
from ctc_io.tracker.example import Example
from densetrack import DenseTrack
from densetrack.settings import DenseTrackSettings
from densetrack.training import labelled_links
from situations import dividing_rods, tracking


@pytest.fixture(scope="module")
def example():
    truth = tracking(*dividing_rods())
    return Example("rods", Movie(truth.masks), truth)


def test_every_true_link_is_a_right_candidate_both_daughters_included(example):
    _, right = labelled_links(example, DenseTrackSettings())
    assert right.sum() == len(example.reference.lineage.links[0]) == 18


def test_training_learns_the_links_and_repeats_with_its_seed(example, tmp_path):
    first, second = (DenseTrack({"epochs": 16}, seed=3).fit([example]) for _ in range(2))
    assert all(np.array_equal(first.tensors[k], second.tensors[k]) for k in first.tensors)
    first.save(tmp_path / "model.safetensors")
    lineage = DenseTrack(weights=tmp_path / "model.safetensors")(example.movie)
    assert lineage.predecessor.tolist() == example.lineage.predecessor.tolist()


@pytest.mark.parametrize("name", ["tst", "LSTM_FCN", "GRU-FCN", "rescnn"])
def test_another_classifier_learns_and_is_told_from_its_file(example, tmp_path, name):
    model = DenseTrack({"classifier": name, "epochs": 12}).fit([example])
    assert model.tensors.keys() != DenseTrack().model(2).tensors.keys()
    model.save(tmp_path / "model.safetensors")
    lineage = DenseTrack(weights=tmp_path / "model.safetensors")(example.movie)
    assert lineage.predecessor.tolist() == example.lineage.predecessor.tolist()
    with pytest.raises(InputError, match="trained with classifier=InceptionTime"):
        DenseTrack({"classifier": name})(example.movie)


def test_the_history_is_fixed_by_training(example):
    with pytest.raises(InputError, match="trained with history=2"):
        DenseTrack({"history": 0})(example.movie)
