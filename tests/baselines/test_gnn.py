import subprocess
import sys

import numpy as np
import pytest
import torch

from ctc_baselines.gnn import Gnn, GnnSettings
from ctc_baselines.gnn.graph import build_graph, candidates
from ctc_baselines.gnn.method import decode
from ctc_baselines.gnn.network import EDGE, NODE, Block
from ctc_baselines.gnn.training import Labelled, balanced_loss
from ctc_io import InputError, Movie, Tracking
from ctc_io.tracker.example import Example
from ctc_io.tracker.model_file import Model
from situations import blocks, dividing_rods, links_by_place, tracking


def example(ndim=2):
    masks, rows = dividing_rods(ndim)
    return Example("rods", Movie(masks), tracking(masks, rows))


def decoded(text, links, **settings):
    source, target, probability = map(np.array, zip(*links, strict=True))
    cells = Movie(blocks(text)).detections
    return decode(
        cells, (source, target), probability, GnnSettings(**settings)
    ).predecessor.tolist()


def test_candidates_are_the_nearest_in_both_directions():
    source, target = candidates(Movie(blocks("10002/12003")).detections, 1)
    assert (source.tolist(), target.tolist()) == ([0, 0, 1], [2, 3, 4])


def test_links_to_daughters_are_negatives():
    rods = example()
    labelled = Labelled.from_example(rods, 6)
    assert (labelled.positive.sum(), labelled.missed) == (16, 0)
    assert not rods.lineage.parent_link[labelled.links[1][labelled.positive]].any()


def test_the_loss_weighs_both_classes_alike():
    loss = balanced_loss(torch.zeros(4), np.array([True, False, False, False]))
    assert loss.item() == pytest.approx(np.log(2) * 6 / 4)


def test_features_do_not_depend_on_the_unit_of_length():
    masks = dividing_rods(3)[0]
    cells = [Movie(masks, spacing=np.array([2, 1, 1]) * unit).detections for unit in (1, 0.1)]
    first, second = (build_graph(c, candidates(cells[0], 2)) for c in cells)
    np.testing.assert_allclose(first.edges, second.edges, atol=1e-5)
    np.testing.assert_allclose(first.nodes, second.nodes, atol=1e-5)


def test_turning_the_graph_is_turning_the_movie():
    masks = np.zeros((2, 12, 12), np.uint16)
    masks[0, 1:6, 2:7] = np.tri(5)
    masks[1, 3:7, 4:11] = np.tri(4, 7, 2)
    links = np.array([0]), np.array([1])
    turned = build_graph(Movie(masks).detections, links, np.array([[0.0, 1], [-1, 0]]))
    direct = build_graph(Movie(np.rot90(masks, axes=(1, 2))).detections, links)
    np.testing.assert_allclose(turned.edges, direct.edges, atol=1e-5)


def test_a_block_is_a_normalised_convolution_forward_in_time():
    block, x, e = Block(), torch.randn(3, NODE), torch.randn(2, EDGE)
    source, target = torch.tensor([0, 1]), torch.tensor([2, 2])
    weights = torch.eye(3)
    weights[target, source] = block.attention(e).sigmoid()[:, 0]
    degree = weights.sum(dim=1)
    expected = weights / torch.outer(degree, degree).sqrt() @ block.mix(x) + block.bias
    torch.testing.assert_close(block(x, e, source, target)[0], expected.relu())


def test_a_source_keeps_its_nearest_or_its_likeliest_link():
    links = [(0, 1, 0.6), (0, 2, 0.9)]
    assert decoded("100/102", links) == [-1, 0, -1]
    assert decoded("100/102", links, prefer="likeliest") == [-1, -1, 0]


def test_a_contested_target_goes_to_one_source():
    assert decoded("102/001", [(0, 2, 0.9), (1, 2, 0.9)]) == [-1, -1, 1]


def test_an_ended_track_gets_its_two_nearest_new_tracks():
    assert decoded("0100/1203", [(0, 2, 0.1)]) == [-1, 0, 0, -1]


def test_an_only_child_continues_the_track_on_request():
    assert decoded("1/1", [(0, 1, 0.1)]) == [-1, 0]
    assert decoded("1/1", [(0, 1, 0.1)], join_only_child=False) == [-1, -1]


def test_training_learns_repeatably_and_survives_saving(tmp_path):
    rods, short = example(), {"max_epochs": 3, "epoch_edges": 20_000}
    first, second = (Gnn(short).fit([rods]) for _ in range(2))
    assert all(np.array_equal(first.tensors[name], second.tensors[name]) for name in first.tensors)
    assert first.training["candidate_recall"] == 1
    first.save(tmp_path / "model")
    lineage = Gnn(weights=tmp_path / "model")(rods.movie)
    assert links_by_place(Tracking(rods.movie.masks, lineage)) == links_by_place(rods.reference)


def test_refuses_weights_of_another_network(tmp_path):
    Model("gnn", 2, {}, {"weight": np.zeros(3)}).save(tmp_path / "model")
    with pytest.raises(InputError, match="do not fit"):
        Gnn(weights=tmp_path / "model")(example().movie)


def test_the_rivals_import_without_their_packages():
    code = (
        "import sys; sys.modules.update(torch=None, ultrack=None, laptrack=None);"
        "import ctc_baselines.gnn, ctc_baselines.laptrack, ctc_baselines.ultrack"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_pair_goes_to_the_mother_at_its_midpoint():
    links = [(0, 2, 0.1)]
    assert decoded("1020/0304", links) == [-1, -1, 0, 1]
    assert decoded("1020/0304", links, pair_gate=0.5) == [-1, -1, 1, 1]


@pytest.mark.parametrize("ndim", [2, 3])
def test_the_shipped_model_finds_the_true_lineage(ndim):
    rods = example(ndim)
    result = Tracking(rods.movie.masks, Gnn()(rods.movie))
    assert links_by_place(result) == links_by_place(rods.reference)


def test_the_authors_decoding_has_no_gate_and_no_cap_on_children():
    cells = Movie(blocks("100000000002/340500000067")).detections
    # Only the second cell has likely links. It keeps the nearer, though the other is likelier.
    links = np.array([1, 1]), np.array([5, 6])
    lineage = decode(cells, links, np.array([0.9, 0.6]), Gnn(published=True).settings(2))
    assert lineage.predecessor.tolist() == [-1, -1, 0, 0, 0, 0, 1]
