"""Which axis of a file is time and which is depth: from its header, the user, or a stated guess."""

import logging
import re

from ctc_io.core.frames import describe_shape
from ctc_io.errors import InputError, argument
from ctc_io.images.image_file import ImageFile

log = logging.getLogger(__name__)

_FRAME_NAME = re.compile(r"(?<![a-z])(t|tp|time|frame)[ _-]?\d|^(mask|man_track)\d{3}", re.I)
_POSITION_NAME = re.compile(r"(?<![a-z])(p|pos|position|xy|s|site|series|fov|well)[ _-]?\d", re.I)


def parse_axes(text: str | None) -> str | None:
    if text is None:
        return None
    axes = text.strip().upper()
    if not re.fullmatch("[TZC]*YX", axes) or len(set(axes)) < len(axes):
        raise InputError(f"{argument('axes')} is {text!r}. Give TYX, ZYX, TZYX or ZTYX.")
    return axes


def time_axis(image: ImageFile, given: str | None) -> int | None:
    """The axis of a stack's layout that is time, or None if it is one frame."""
    named = image.layout.axes
    axes = named if given is None else _fitted(image, given)
    if axes is None:
        raise InputError(
            f"{image.path}: {_has(image)}, which {argument('axes', given)} does not fit. "
            "Give one letter for each axis, such as TYX or TZYX."
        )
    for name in "TZ":
        if name not in axes:
            axes = axes.replace("?", name, 1)
    if set(axes) - set("TZYX") or len(set(axes)) < len(axes):
        raise InputError(
            f"{image.path}: {_has(image)}. Save one channel, with the axes time, (depth,) y and x; "
            f"or, if the file misnames its axes, pass {argument('axes')}, such as TYX or TZYX."
        )
    # The absolute path makes the notice the same, and so shown once, however the file is opened.
    where, size = image.path.absolute(), describe_shape(image.layout.shape)
    if given is None and axes != named:
        other = {"TYX": "ZYX", "TZYX": "ZTYX", "ZTYX": "TZYX"}[axes]
        text = "%s: does not name its axes (%s); they were taken as %s. If they are %s, pass %s."
        log.warning(text, where, size, axes, other, argument("axes", other))
    elif given is None and axes == "ZYX":
        text = "%s: names its axes ZYX (%s), so it was taken as one 3D frame. If its slices are "
        log.warning(text + "time points, pass %s.", where, size, argument("axes", "TYX"))
    return axes.index("T") if "T" in axes else None


def check_frame_axes(image: ImageFile, given: str | None) -> None:
    """Raise unless this file of a folder is one frame. Time runs across the files."""
    if given is None:
        if set(image.layout.axes) & set("TC"):
            raise InputError(
                f"{image.path}: {_has(image)}, but each file of a folder is one frame of one "
                "channel. If it is a whole movie, give the file itself; if its first axis is "
                f"depth, pass {argument('axes', 'TZYX')}."
            )
    elif _fitted(image, given.replace("T", "")) not in ("YX", "ZYX"):
        raise InputError(
            f"{image.path}: {_has(image)}, which {argument('axes', given)} does not fit: in a "
            "folder, each file is one frame. Leave it out, or give TYX for 2D and TZYX for 3D."
        )


def note_if_movies(image: ImageFile, count: int) -> None:
    """A folder of `count` files with three axes may hold 3D frames, or one 2D movie each."""
    name, layout = image.path.stem, image.layout
    if len(layout.shape) < 3:
        return
    # ImageJ calls the planes of any plain stack Z, so a named axis leaves some doubt too.
    is_told = layout.axes == "ZYX" or _FRAME_NAME.search(name)
    is_position = _POSITION_NAME.search(name) and not _FRAME_NAME.search(name)
    if is_position or not is_told or (count <= 4 and layout.shape[0] > count):
        log.warning(
            "%s: its %d files were taken as the time points of one 3D movie (TZYX), each of %s. If "
            "each is a 2D movie, such as one stage position, give the files themselves and not "
            "their folder. %s confirms 3D.",
            image.path.absolute().parent,
            count,
            describe_shape(layout.shape),
            argument("axes", "TZYX"),
        )


def _fitted(image: ImageFile, given: str) -> str | None:
    """The given names of the layout's axes. Those of one step may be named or left out."""
    layout = image.layout
    if len(given) == len(layout.shape):
        return given
    if len(given) == len(layout.stored):
        return "".join(a for a, n in zip(given, layout.stored[:-2], strict=False) if n > 1) + "YX"
    return None


def _has(image: ImageFile) -> str:
    return f"has the axes {image.layout.axes} ({describe_shape(image.layout.shape)})"
