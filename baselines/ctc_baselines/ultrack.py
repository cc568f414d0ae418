"""Ultrack (Bragantini et al.): the authors' own package, on the free solver CBC."""

import io
import logging
import pickle
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ctc_baselines.overlap import BY_DISTANCE, overlapping_share
from ctc_io.arrays import Array, IntArray
from ctc_io.cells import index_in
from ctc_io.detections import measure
from ctc_io.errors import MissingExtraError, TrackerError
from ctc_io.example import Example
from ctc_io.frames import RunFrames
from ctc_io.lineage import Lineage
from ctc_io.model_file import Model
from ctc_io.movie import Movie
from ctc_io.runs import Runs
from ctc_io.settings import Settings
from ctc_io.tracker import Method
from ctc_io.tracking import Tracking
from ctc_io.tuning import tune

# For small markers and fast cells, whose links would otherwise all weigh 0 and tie.
_LITTLE_OVERLAP = {"power": 3.0, "distance_weight": 0.1, "track_penalty": 0.03}


class UltrackSettings(Settings):
    hypotheses: Literal["masks", "contours"] = Field(
        "masks", description="Link the given masks, or segment their contour map anew."
    )
    max_distance: float = Field(3.0, gt=0, description="The longest link, in cell sizes.")
    max_neighbors: int = Field(5, ge=1, description="Candidate predecessors of each cell.")
    power: float = Field(3.0, gt=0, description="The power to which link weights are raised.")
    distance_weight: float = Field(
        0.0, ge=0, description="What a link loses of its IoU for each cell size of its length."
    )
    track_penalty: float = Field(0.001, ge=0, description="The cost of a track's start or end.")
    division_penalty: float = Field(0.001, ge=0, description="The cost of a division.")
    min_overlapping: float = Field(
        0.95,
        ge=0,
        le=1,
        description="Weigh distance too if a smaller share of cells overlap the frame before.",
    )
    min_area: float = Field(
        0.7, gt=0, le=1, description="Contours: the least segment, over a small cell's volume."
    )
    max_area: float = Field(
        1.2, ge=1, description="Contours: the largest segment, over the largest cell's volume."
    )
    min_frontier: float = Field(
        0.1, ge=0, description="Contours: segments with a weaker contour between them are one."
    )
    time_limit: int = Field(600, ge=1, description="The solver's time limit, in seconds.")

    @model_validator(mode="after")
    def _keep_signs(self) -> Self:
        # An even power would turn the penalty on a long link into a reward.
        if self.distance_weight > 0 and self.power % 2 != 1:
            raise ValueError("power must be an odd whole number unless distance_weight is 0")
        return self


class Ultrack(Method[UltrackSettings]):
    """Choose segments and the links between them together, for the greatest total overlap."""

    name = "ultrack"
    settings_type = UltrackSettings
    heavy_imports = ("ultrack", "mip.cbc")

    def preload(self) -> None:
        root = logging.getLogger()
        # The import calls logging.basicConfig, which does nothing if there is a handler already.
        root.addHandler(guard := logging.NullHandler())
        try:
            for module in self.heavy_imports:
                import_module(module)
        except ModuleNotFoundError as error:
            raise MissingExtraError(
                f"ultrack: {error.name} is not installed. Run: pip install ultrack"
            ) from error
        finally:
            root.removeHandler(guard)

    def track(self, movie: Movie, settings: UltrackSettings) -> Lineage | Tracking:
        self.preload()
        import ultrack

        cells = movie.detections
        unlinked = Lineage.from_links(cells, [], [])
        if len(np.unique(cells.frame)) < 2:
            return unlinked
        notes: tuple[str, ...] = ()
        if (
            self.overrides.keys().isdisjoint(_LITTLE_OVERLAP)
            and overlapping_share(movie.masks) < settings.min_overlapping
        ):
            settings, notes = settings.model_copy(update=_LITTLE_OVERLAP), (BY_DISTANCE,)
        with TemporaryDirectory(prefix="ultrack-") as folder, _silenced():
            config = _configure(movie, settings, Path(folder))
            if settings.hypotheses == "masks":
                _add_masks(movie, config)
            else:
                box = _Box(movie)
                ultrack.segment(_Foreground(box), _Contours(box), config)
            ultrack.link(config, scale=movie.spacing)
            solved, solver_notes = _solve(config, keep_all=settings.hypotheses == "masks")
            notes += solver_notes
            if not solved:
                return Tracking(movie.masks, unlinked, notes)
            if settings.hypotheses == "contours":
                return _read_segments(box, config, notes)
            node, parent = _read_links(config)
        linked = parent > 0
        lineage = Lineage.from_links(cells, parent[linked] - 1, node[linked] - 1)
        return Tracking(movie.masks, lineage, notes)

    def learn(self, examples: Sequence[Example], ndim: int) -> Model:
        space: dict[str, Sequence[Any]] = {
            "hypotheses": ["masks", "contours"],
            "power": [1.0, 3.0, 5.0],
            "distance_weight": [0.0, 0.01, 0.03, 0.1, 0.2],
            "division_penalty": [0.001, 0.01, 0.1, 0.3],
            "track_penalty": [0.0001, 0.001, 0.01, 0.1, 0.3],
            "max_distance": [1.0, 1.5, 2.0, 3.0, 4.5],
        }
        if self.settings_type.parse(self.overrides, self.name).power % 2 != 1:
            del space["distance_weight"]
        return tune(self, examples, space)


@contextmanager
def _silenced() -> Iterator[None]:
    """Drop the package's prints, progress bars, per-cell log lines and advice to get Gurobi."""
    logger = logging.getLogger("ultrack")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            yield
    finally:
        logger.setLevel(level)


def _configure(movie: Movie, settings: UltrackSettings, folder: Path) -> Any:
    from ultrack import MainConfig

    cells = movie.detections
    voxels = cells.volume / np.prod(movie.spacing)
    return MainConfig(
        data={"working_dir": folder},
        segmentation={
            "min_area": max(int(settings.min_area * np.percentile(voxels, 5)), 1),
            "max_area": int(np.ceil(settings.max_area * voxels.max())),
            "min_frontier": settings.min_frontier,
            # Nothing is drawn at random, and the default would reseed NumPy's global generator.
            "random_seed": "none",
        },
        linking={
            "max_distance": settings.max_distance * cells.cell_size,
            "max_neighbors": settings.max_neighbors,
            "distance_weight": settings.distance_weight / cells.cell_size,
        },
        tracking={
            # Left unnamed, the solver would be Gurobi, which looks for a licence.
            "solver_name": "CBC",
            "n_threads": 1,
            "time_limit": settings.time_limit,
            "power": settings.power,
            "appear_weight": -settings.track_penalty,
            "disappear_weight": -settings.track_penalty,
            "division_weight": -settings.division_penalty,
        },
    )


@contextmanager
def _database(config: Any) -> Iterator[Any]:
    from sqlalchemy import create_engine

    engine = create_engine(config.data_config.database_path)
    try:
        with engine.begin() as connection:
            yield connection
    finally:
        engine.dispose()


def _by_row(movie: Movie, t: int) -> Runs:
    """Frame `t` with each cell numbered by its detection row, from 1."""
    runs = movie.masks.runs(t)
    return runs.relabel(movie.detections.rows(t, runs.labels) + 1)


def _add_masks(movie: Movie, config: Any) -> None:
    """Enter each cell as a segment, as `ultrack.add_new_node` does, but a frame at a time."""
    from sqlalchemy import insert
    from ultrack.core.database import Base, NodeDB, VarAnnotation
    from ultrack.core.segmentation.node import Node

    config.data_config.metadata_add({"shape": [len(movie), *movie.shape]})
    with _database(config) as database:
        Base.metadata.create_all(database)
        for t in np.unique(movie.detections.frame).tolist():
            runs, records = _by_row(movie, t), []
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


class _Box:
    """The masks, cropped to the box that holds every cell of the movie."""

    def __init__(self, movie: Movie) -> None:
        cells = movie.detections
        low = np.rint(cells.box_min.min(axis=0) / movie.spacing + 0.5).astype(int)
        high = np.rint(cells.box_max.max(axis=0) / movie.spacing + 0.5).astype(int)
        self.movie = movie
        self.low, high = np.maximum(low - 1, 0), np.minimum(high + 1, movie.shape)
        self.shape = (len(movie), *(high - self.low).tolist())
        self._window = tuple(map(slice, self.low, high))

    def __getitem__(self, t: int) -> Array:
        return _by_row(self.movie, t).to_array()[self._window]


class _Foreground:
    """Computed frame by frame, like the contours, so that no movie is held or stored."""

    def __init__(self, box: _Box) -> None:
        self.box, self.shape = box, box.shape

    def __getitem__(self, t: int) -> Array:
        from scipy import ndimage

        pieces, _ = ndimage.label(self.box[t])
        # The package raises on a piece whose box has under 8 voxels.
        sizes = [pieces[window].size for window in ndimage.find_objects(pieces)]
        return np.array([0, *sizes])[pieces] >= 8


class _Contours(_Foreground):
    def __getitem__(self, t: int) -> Array:
        from ultrack.utils.edge import labels_to_contours
        from zarr.storage import MemoryStore

        # Without stores of ours, the package leaves two folders in the temporary directory.
        _, contours = labels_to_contours(self.box[t][None], None, MemoryStore(), MemoryStore())
        return contours[0]


def _solve(config: Any, *, keep_all: bool) -> tuple[bool, tuple[str, ...]]:
    """Run the steps of `ultrack.solve`, which hides the solver's status.

    Returns whether anything was linked, and the notes for the reader.
    """
    from mip import OptimizationStatus
    from ultrack.core.database import LinkDB, is_table_empty
    from ultrack.core.solve.sqltracking import SQLTracking

    if is_table_empty(config.data_config, LinkDB):
        return False, ()
    program = SQLTracking(config)
    program.construct_model()
    if keep_all:
        program.fix_annotations(0)
    model = program.solver._model
    model.verbose = 0
    program.solve()
    if model.status not in (OptimizationStatus.OPTIMAL, OptimizationStatus.FEASIBLE):
        raise TrackerError(
            f"ultrack: its solver ended with {model.status.name}, under a time limit of "
            f"{config.tracking_config.time_limit} s. Raise the setting time_limit."
        )
    notes = () if model.status == OptimizationStatus.OPTIMAL else ("hit its solver's time limit",)
    # The package raises on a solution without links.
    if not any(edge.x > 0.5 for edge in program.solver._edges):
        return False, notes
    program.add_solution()
    return True, notes


def _read_links(config: Any) -> tuple[IntArray, IntArray]:
    """The ids of the chosen segments, ascending, and of their predecessors (-1 for none)."""
    from sqlalchemy import select
    from ultrack.core.database import NodeDB

    query = select(NodeDB.id, NodeDB.parent_id).where(NodeDB.selected).order_by(NodeDB.id)
    with _database(config) as database:
        node, parent = np.array([tuple(row) for row in database.execute(query)], np.int64).T
    return node, parent


def _read_segments(box: _Box, config: Any, notes: tuple[str, ...]) -> Tracking:
    """The chosen segments as masks of the movie's own shape, with their links."""
    from sqlalchemy import select
    from ultrack.core.database import NodeDB

    node, parent = _read_links(config)
    frames = []
    with _database(config) as database:
        for t in range(len(box.movie)):
            frame = np.zeros(box.movie.shape, np.uint32)
            query = select(NodeDB.pickle).where(NodeDB.selected, NodeDB.t == t)
            for (segment,) in database.execute(query):
                voxels = np.transpose(segment.mask_indices()) + box.low
                frame[tuple(voxels.T)] = np.searchsorted(node, segment.id) + 1
            frames.append(Runs.from_array(frame))
    masks = RunFrames(frames)
    cells = measure(masks, box.movie.spacing)
    row, before = np.argsort(cells.label), index_in(node, parent)
    linked = before >= 0
    return Tracking(masks, Lineage.from_links(cells, row[before[linked]], row[linked]), notes)
