"""What `scoring.py` times beside our command, each as a process of its own.

python benchmarks/peers.py floor|traccuracy|py-ctcmetrics NN_GT NN_RES
"""

import sys
from pathlib import Path


def floor(gt: Path, result: Path) -> None:
    """Decode both movies on all cores, and do nothing with them."""
    import os
    from concurrent.futures import ThreadPoolExecutor

    import tifffile

    files = sorted((gt / "TRA").glob("*.tif")) + sorted(result.glob("*.tif"))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda path: tifffile.imread(path, maxworkers=1).shape, files))


def traccuracy(gt: Path, result: Path) -> None:
    """TRA, DET and LNK only: its division measures refuse any result with a merged cell."""
    from traccuracy import run_metrics
    from traccuracy.loaders import load_ctc_data
    from traccuracy.matchers import CTCMatcher
    from traccuracy.metrics import CTCMetrics

    graphs = load_ctc_data(str(gt / "TRA")), load_ctc_data(str(result))
    print(run_metrics(*graphs, CTCMatcher(), [CTCMetrics()])[0][0]["results"]["TRA"])


def py_ctcmetrics(gt: Path, result: Path) -> None:
    from ctc_metrics import evaluate_sequence

    print(evaluate_sequence(str(result), str(gt), ["TRA", "DET", "LNK"], threads=0)["TRA"])


if __name__ == "__main__":
    peer = {"floor": floor, "traccuracy": traccuracy, "py-ctcmetrics": py_ctcmetrics}[sys.argv[1]]
    peer(Path(sys.argv[2]), Path(sys.argv[3]))
