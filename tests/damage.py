"""Random references, and results made from them with every kind of damage."""

import networkx as nx
import numpy as np

from ctc_io import Lineage, Movie

_SLOT = 6


def random_pair(seed):
    """(reference, result), each as masks and the rows of a track table."""
    rng = np.random.default_rng(seed)
    frames = int(rng.integers(4, 12))
    truth = _grow(rng, frames)
    result = truth.copy()
    for _ in range(int(rng.integers(0, 2 + len(truth) // 3))):
        if len(result) > 2:
            damage = _DAMAGES[rng.integers(len(_DAMAGES))]
            damage(result, list(result)[rng.integers(len(result))], rng)
    if rng.random() < 0.15:
        empty = rng.integers(frames)
        for cell in [cell for cell in result if cell[0] == empty]:
            _gap(result, cell, rng)
    return _as_ctc(truth, frames, rng), _as_ctc(result, frames, rng)


def _add(graph, t, columns=None):
    """A new cell (frame, name) that covers some columns, by default a free slot."""
    name = graph.graph["cells"] = graph.graph.get("cells", 0) + 1
    if columns is None:
        used = max((max(c) for (u, _), c in graph.nodes(data="columns") if u == t), default=-1)
        columns = range((used // _SLOT + 1) * _SLOT, (used // _SLOT + 2) * _SLOT)
    graph.add_node((t, name), columns=tuple(columns))
    return t, name


def _grow(rng, frames):
    graph, alive = nx.DiGraph(), []
    for t in range(frames):
        after = [_add(graph, t) for _ in range(3 if t == 0 else rng.random() < 0.2)]
        for cell in alive:
            fate = rng.choice([0, 1, 2, 3, -1], p=[0.04, 0.66, 0.22, 0.03, 0.05])
            if fate < 0:
                after.append(cell)  # unseen in this frame
            for _ in range(min(fate, 1) if len(alive) > 12 else fate):
                after.append(_add(graph, t))
                graph.add_edge(cell, after[-1], parent=rng.random() < 0.04)
        alive = after
    return graph


def _pick(cells, rng):
    return cells[rng.integers(len(cells))] if cells else None


def _miss(graph, cell, rng):
    graph.remove_node(cell)


def _gap(graph, cell, rng):
    graph.add_edges_from([(a, b) for a in graph.pred[cell] for b in graph.succ[cell]])
    graph.remove_node(cell)


def _join(graph, cell, other):
    graph.nodes[cell]["columns"] += graph.nodes[other]["columns"]
    graph.add_edges_from([(cell, b) for b in graph.succ[other]])
    graph.remove_node(other)


def _merge(graph, cell, rng):
    if other := _pick([c for c in graph if c[0] == cell[0] and c != cell], rng):
        _join(graph, cell, other)


def _split(graph, cell, rng):
    """Also a division seen early: the piece takes over one of the daughters."""
    columns = graph.nodes[cell]["columns"]
    if len(columns) > 1:
        cut = rng.integers(1, len(columns))
        graph.nodes[cell]["columns"] = columns[:cut]
        piece = _add(graph, cell[0], columns[cut:])
        graph.add_edges_from([(a, piece) for a in graph.pred[cell]])
        if graph.out_degree(cell) > 1:
            _relink(graph, piece, next(iter(graph.succ[cell])))


def _late_division(graph, cell, rng):
    daughters = [b for b in graph.succ[cell] if b[0] == cell[0] + 1]
    for other in daughters[1:]:
        _join(graph, daughters[0], other)


def _early_division(graph, cell, rng):
    if mother := _pick([c for c in graph if graph.out_degree(c) > 1], rng):
        _split(graph, mother, rng)


def _relink(graph, source, target):
    graph.remove_edges_from(list(graph.in_edges(target)))
    if source:
        graph.add_edge(source, target)


def _rewire(graph, cell, rng):
    _relink(graph, _pick([c for c in graph if 0 < cell[0] - c[0] <= 2], rng), cell)


def _unlink(graph, cell, rng):
    _relink(graph, None, cell)


def _new_track(graph, cell, rng):
    graph.add_edges_from(list(graph.in_edges(cell)), parent=True)


def _spurious(graph, cell, rng):
    free = 200 + graph.graph["cells"] % 100
    if not any(free in c for (t, _), c in graph.nodes(data="columns") if t == cell[0]):
        _rewire(graph, _add(graph, cell[0], [free]), rng)


_DAMAGES = [_miss, _gap, _merge, _split, _late_division, _late_division, _early_division]
_DAMAGES += [_rewire, _unlink, _new_track, _spurious]


def _as_ctc(graph, frames, rng):
    masks = np.zeros((frames, 2, 320), np.uint16)
    for (t, name), columns in graph.nodes(data="columns"):
        masks[t, 0, list(columns)] = name
    cells = Movie(masks).detections
    row = {key: k for k, key in enumerate(zip(cells.frame, cells.label, strict=True))}
    links = [(row[a], row[b], bool(parent)) for a, b, parent in graph.edges(data="parent")]
    source, target, parent = np.array(links, int).reshape(-1, 3).T
    lineage = Lineage.from_links(cells, source, target, parent=parent)

    # Labels are shuffled, since the organisers' TF depends on their order.
    table = lineage.table()
    label = np.append(0, rng.permutation(len(table)) + 1)
    for t, frame in enumerate(masks):
        frame[frame > 0] = label[lineage.track_id[cells.rows(t, frame[frame > 0])]]
    return masks, np.column_stack([label[table.label], table.begin, table.end, label[table.parent]])
