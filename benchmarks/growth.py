"""Show that converting scattered labels takes time in proportion to the masks' size.

python benchmarks/growth.py

The masks are noise, the worst case: every voxel is a run of its own, and hardly any cell covers its
centroid. Ten times the voxels and cells may take at most 12 times as long.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile

from ctc_io.formats.source import convert_tracks

SIDES = 648, 2048
VOXELS_PER_CELL = 100
MOST = 12
REPEATS = 3


def write_noise(folder, side):
    count = side**2 // VOXELS_PER_CELL
    labels = np.random.default_rng(0).permutation(side**2) % count + 1
    folder.mkdir()
    tifffile.imwrite(folder / "mask000.tif", labels.reshape(side, side).astype(np.uint16))
    (folder / "res_track.txt").write_text("".join(f"{k + 1} 0 0 0\n" for k in range(count)))
    return folder


def seconds(source, destination):
    """The least processor time of a few runs, so that imports and other programs do not count."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        convert_tracks(source, destination, force=True)
        times.append(time.process_time() - start)
    return min(times)


def main():
    ratios = []
    print(f"| to | {SIDES[0]}², s | {SIDES[1]}², s | ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        sources = [write_noise(Path(scratch, str(side)), side) for side in SIDES]
        for suffix in ("csv", "xml", "geff"):
            small, large = (seconds(source, Path(scratch, f"out.{suffix}")) for source in sources)
            ratios.append(large / small)
            print(f"| {suffix} | {small:.2f} | {large:.2f} | {ratios[-1]:.1f} |")
    return int(max(ratios) > MOST)


if __name__ == "__main__":
    sys.exit(main())
