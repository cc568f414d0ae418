"""From a data set's sequences to what trackers are run on and fitted to."""

from collections.abc import Sequence

from ctc_datasets.layout import SequenceFiles
from ctc_eval.measures.reference import faulty_reference, open_reference
from ctc_io.core.frames import CutFrames, RememberedFrames, describe_shape, renumbered
from ctc_io.core.movie import Movie
from ctc_io.errors import InputError, InvalidTracksError
from ctc_io.images.calibration import Calibration
from ctc_io.images.disk_frames import open_frames, open_images
from ctc_io.images.greyscale import check_is_mask
from ctc_io.images.opening import calibrate
from ctc_io.tracker.example import Example


def load_example(
    sequence: SequenceFiles,
    spacing: Sequence[float] | None,
    seed: int,
    axes: str | None = None,
    frames: int | None = None,
) -> Example:
    """The sequence's tracker input with its reference, whole or for the first `frames`.

    Every mask of both is read and checked.
    """
    reference = open_reference(sequence.reference)
    kind, path = sequence.tracker_input
    as_it_is = kind == "reference masks" and axes is None
    masks = reference.masks if as_it_is else open_frames(path, axes)
    check_is_mask(masks)
    if (len(masks), masks.shape) != (len(reference.masks), reference.masks.shape):
        raise InputError(
            f"{path}: has {len(masks)} frames of {describe_shape(masks.shape)}, but the reference "
            f"{sequence.reference} has {len(reference.masks)} of "
            f"{describe_shape(reference.masks.shape)}. Give one mask for each reference frame."
        )
    images = None if sequence.images is None else open_images(sequence.images, axes)
    given = Calibration(None if spacing is None else tuple(spacing))
    found = calibrate(given, sequence.root, masks, images)
    if kind == "reference masks":
        masks = renumbered(masks, seed)
    if frames is not None and frames < len(masks):
        masks, reference = RememberedFrames(CutFrames(masks, 0, frames)), reference.cut(0, frames)
    movie = Movie(masks, images=images, spacing=found.spacing, interval=found.interval)
    example = Example(sequence.name, movie, reference)
    try:
        _ = example.matching
    except InvalidTracksError as error:
        raise faulty_reference(error) from error
    return example
