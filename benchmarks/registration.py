"""What a shaking stage costs each tracker under registration.

python benchmarks/registration.py [DATA_SET [METHOD ...]]

The data set is `ecoli` by default. Each frame of its first sequence is shaken by up to 60 pixels
along y and x. A tracker that cannot run here is left out.
"""

import sys

import numpy as np

import ctc_eval
from ctc_eval.trackers.registry import METHODS
from ctc_io.errors import UnavailableError
from ctc_io.tracker.example import Example
from ctc_io.tracker.registered import moved_movie, moved_tracking, run_registered
from measure import machine, print_table
from movies import examples

SHAKE = 60


def shaken(example: Example) -> Example:
    """On a field that is wider by the shake, so that no cell is lost."""
    movie = example.movie
    reach = np.array([0, SHAKE, SHAKE][-movie.ndim :])
    offsets = np.random.default_rng(0).integers(0, 2 * reach + 1, (len(movie), movie.ndim))
    shape = tuple((movie.shape + 2 * reach).tolist())
    reference = moved_tracking(example.reference, offsets, shape)
    return Example(example.name, moved_movie(movie, offsets, shape), reference)


def main(data_set: str = "ecoli", *methods: str) -> None:
    (still,) = examples(data_set, slice(1))
    movies = still, shaken(still)
    rows = []
    for name in methods or METHODS:
        try:
            tracker = ctc_eval.tracker(name)
            registered, shook = (
                ctc_eval.score(e.reference, run_registered(tracker, e.movie), engine="fast").LNK
                for e in movies
            )
        except UnavailableError as error:
            print(f"{name}: {error}", file=sys.stderr)
            continue
        rows.append([name, *(f"{x:z.3f}" for x in (registered, shook, registered - shook))])
    print(machine())
    print_table(["LNK", "registered", "shaken and registered", "cost of shaking"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
