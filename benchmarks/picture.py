"""Draw the README's picture: a `synthetic` colony from above, as DenseTrack+ tracks it.

python benchmarks/picture.py docs/colony.png
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import ctc_eval
from ctc_datasets.suites import suite_path
from ctc_io import read_movie
from ctc_io.lineage import follow

if __name__ == "__main__":
    movie = read_movie(suite_path("synthetic") / "01_ERR_SEG")
    cells, before = movie.detections, ctc_eval.tracker("densetrack-plus")(movie).predecessor
    founder = follow(np.where(before < 0, np.arange(len(cells)), before))
    hues = plt.get_cmap("turbo")(np.random.default_rng(1).uniform(0.05, 0.95, len(cells)))[:, :3]
    colour = np.where((cells.frame[founder] == 0)[:, None], hues[founder], 0.6)

    figure, panels = plt.subplots(1, 4, figsize=(11, 3), facecolor="black", layout="constrained")
    for panel, t in zip(panels, np.linspace(0, len(movie) - 1, 4).astype(int), strict=True):
        frame = movie.masks[t]
        top = len(frame) - 1 - (frame[::-1] > 0).argmax(axis=0)
        seen = np.take_along_axis(frame, top[None], axis=0)[0]
        picture = colour[cells.rows(t, seen.ravel())].reshape(*seen.shape, 3)
        outline = (seen != np.roll(seen, 1, 0)) | (seen != np.roll(seen, 1, 1))
        panel.imshow(picture * ((seen > 0) * np.where(outline, 0.45, 1))[..., None])
        panel.set_title(f"frame {t}: {len(cells.in_frame(t))} cells", color="white")
        panel.axis("off")
    figure.savefig(sys.argv[1], dpi=110)
