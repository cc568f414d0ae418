"""The package's database: cells go in as segments, and the chosen links come out."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ctc_io.core.arrays import IntArray
from ctc_io.core.movie import Movie, by_row


@contextmanager
def connect(config: Any) -> Iterator[Any]:
    from sqlalchemy import create_engine

    engine = create_engine(config.data_config.database_path)
    try:
        with engine.begin() as connection:
            yield connection
    finally:
        engine.dispose()


def add_masks(movie: Movie, config: Any) -> None:
    """Enter each cell as a segment, as `ultrack.add_new_node` does, but a frame at a time."""
    from sqlalchemy import insert
    from ultrack.core.database import Base, NodeDB, VarAnnotation
    from ultrack.core.segmentation.node import Node

    config.data_config.metadata_add({"shape": [len(movie), *movie.shape]})
    with connect(config) as database:
        Base.metadata.create_all(database)
        for t in np.unique(movie.detections.frame).tolist():
            runs, records = by_row(movie, t), []
            for number, voxels in zip(runs.labels.tolist(), runs.voxels(), strict=True):
                low, high = voxels.min(axis=0), voxels.max(axis=0) + 1
                mask = np.zeros(high - low, bool)
                mask[tuple((voxels - low).T)] = True
                node = Node.from_mask(t, mask, np.concatenate([low, high]), number)
                z, y, x = [0, *node.centroid.tolist()][-3:]
                records.append(
                    {"id": number, "t": t, "z": z, "y": y, "x": x, "area": node.area}
                    | {"pickle": pickle.dumps(node), "node_annot": VarAnnotation.REAL}
                )
            database.execute(insert(NodeDB), records)


def read_links(config: Any) -> tuple[IntArray, IntArray]:
    """The ids of the chosen segments, ascending, and of their predecessors (-1 for none)."""
    from sqlalchemy import select
    from ultrack.core.database import NodeDB

    query = select(NodeDB.id, NodeDB.parent_id).where(NodeDB.selected).order_by(NodeDB.id)
    with connect(config) as database:
        node, parent = np.array([tuple(row) for row in database.execute(query)], np.int64).T
    return node, parent
