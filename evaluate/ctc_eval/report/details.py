"""What a row keeps of its matching, for the intervals and the report."""

from collections.abc import Sequence

from ctc_datasets.layout import SequenceFiles
from ctc_eval.measures.options import Options
from ctc_eval.measures.scores import Score
from ctc_eval.report.rows import ResultRow
from ctc_eval.report.sub_lineages import split_scores
from ctc_io.core.frames import Frames, RememberedFrames
from ctc_io.core.tracking import Tracking


def add_details(
    scored: Sequence[tuple[ResultRow, Tracking, Score]],
    reference: Tracking,
    options: Options,
    files: SequenceFiles | None = None,
    images: Frames | None = None,
) -> None:
    """Complete the rows of one sequence."""
    true_masks = RememberedFrames(reference.masks)
    for row, result, score in scored:
        if (matching := score._matching) is not None:
            row.parts = split_scores(matching, options)
            first = options.frames[0] if options.frames else 0
            row.frames = range(first, first + matching.reference.cells.n_frames)
            if options.picture_bytes:
                from ctc_eval.report.explorer import picture_errors

                row.pictures = picture_errors(matching, true_masks, result.masks, options)
