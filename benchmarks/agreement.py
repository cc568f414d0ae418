"""Check every result of a comparison against the organisers' py-ctcmetrics.

python benchmarks/agreement.py DATASET RESULTS
"""

import io
import json
import sys
from contextlib import redirect_stdout
from pathlib import Path

from ctc_metrics import evaluate_sequence, validate_sequence

from ctc_datasets.opening import open_data_set
from ctc_eval.trackers.spec import folder_name

MEASURES = ["TRA", "DET", "LNK"]

if __name__ == "__main__":
    references = {s.name: s.reference.parent for s in open_data_set(sys.argv[1])}
    results, worst = Path(sys.argv[2]), 0.0
    rows = json.loads((results / "scores.json").read_text())["rows"]
    for row in (row for row in rows if row["status"] == "ok"):
        folder = str(results / folder_name(row["method"]) / f"{row['sequence']}_RES")
        with redirect_stdout(io.StringIO()):
            valid = validate_sequence(folder, threads=1)["Valid"]
            official = evaluate_sequence(folder, str(references[row["sequence"]]), [*MEASURES], 1)
        difference = max(abs(row[name] - official[name]) for name in MEASURES) if valid else 1.0
        print(
            f"{folder}: {'valid' if valid else 'INVALID'}, differs by {difference:.1e}", flush=True
        )
        worst = max(worst, difference)
    sys.exit(int(worst > 1e-6))
