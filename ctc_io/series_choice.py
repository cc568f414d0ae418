"""Which of a folder's series are the masks, and which the raw images: by name, then by content."""

import logging
import re
from itertools import islice
from pathlib import Path

from ctc_io.errors import InputError
from ctc_io.frames import ArrayFrames
from ctc_io.greyscale import check_is_mask
from ctc_io.image_file import DamagedFileError
from ctc_io.images import open_image

log = logging.getLogger(__name__)

Series = list[Path]

_MASKS = re.compile(r"mask|label|lbl|seg|man_track", re.IGNORECASE)
_BY_PRODUCTS = re.compile(
    r"(?<![a-z])(flows?|outlines?|dp|cellprob|prob|probabilities|overlay|cp_output)(?![a-z])",
    re.IGNORECASE,
)


def choose_series(every: list[Series], *, raw: bool = False) -> Series:
    """The masks, or with `raw` the raw images."""
    if len(every) == 1:
        return every[0]
    pickles = [s for s in every if _is_pickle(s)]
    pool = _by_name([s for s in every if s not in pickles] or every, raw)
    if pickles and not raw and not any(map(_holds_masks, pool)):
        return pickles[0]  # opening it says how to export the masks
    folder = every[0][0].parent
    wanted = "raw images" if raw else "masks"
    if len(pool) > 1:
        fitting = list(islice((s for s in pool if _holds_masks(s) != raw), 2))
        if len(fitting) != 1:
            raise InputError(
                f"{folder}: holds several series of images ({_names(fitting or pool)}), and "
                f"{'more than one' if fitting else 'none'} of them could be the {wanted}. Put the "
                f"{wanted} in a folder of their own, named alike but for the frame's number."
            )
        pool = fitting
    others = [s for s in every if s is not pool[0]]
    text = "%s: took %s as the %s, and left out %s."
    log.warning(text, folder.absolute(), _names(pool), wanted, _names(others))
    return pool[0]


def _by_name(every: list[Series], raw: bool) -> list[Series]:
    """The series that their names do not rule out."""
    common = _common_words(_BY_PRODUCTS, every)
    images = [s for s in every if _words(_BY_PRODUCTS, s) <= common] or every
    common = _common_words(_MASKS, images)
    named = [s for s in images if (_words(_MASKS, s) <= common) == raw]
    if common and not raw:
        named = images
    # A lone file is a stray beside a well-named series, but beside another it may be a stack.
    return [s for s in named if len(s) > 1] or named + [s for s in images if len(s) > 1] or images


def _common_words(pattern: re.Pattern[str], every: list[Series]) -> set[str]:
    """A word that all names have is the experiment's, and tells nothing."""
    long = [s for s in every if len(s) > 1]
    return set.intersection(*(_words(pattern, s) for s in (long if len(long) > 1 else every)))


def _is_pickle(series: Series) -> bool:
    if series[0].suffix.lower() != ".npy":
        return False
    with series[0].open("rb") as file:
        return b"'descr': '|O'" in file.read(128)


def _words(pattern: re.Pattern[str], series: Series) -> set[str]:
    return {found[0].lower() for found in pattern.finditer(series[0].stem)}


def _names(series: list[Series]) -> str:
    names = [s[0].name + f" and {len(s) - 1} like it" * (len(s) > 1) for s in series[:5]]
    return "; ".join(names) + "; ..." * (len(series) > 5)


def _holds_masks(series: Series) -> bool:
    """Judged on the middle of the movie, where there are cells if anywhere."""
    try:
        image = open_image(series[len(series) // 2])
        shape = image.layout.shape
        is_stack = len(shape) > 3 or (len(series) == 1 and len(shape) == 3)
        check_is_mask(ArrayFrames([image.read(0, shape[0] // 2) if is_stack else image.read()]))
    except DamagedFileError:
        raise
    except InputError:
        return False
    return True
