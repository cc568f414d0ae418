"""Checking a `SEG` folder, which has some frames only, or single slices."""

import re

from ctc_io.core.frames import describe_shape
from ctc_io.formats.ctc_write import frame_digits
from ctc_io.validation.mask_file import check_mask
from ctc_io.validation.rules import Fault
from ctc_io.validation.sequence import Findings
from ctc_io.validation.targets import Target

_NAME = re.compile(r"man_seg_?([0-9]+)(?:_([0-9]+))?\.tiff?", re.IGNORECASE)


def check_outlines(target: Target) -> Findings:
    found, extent = Findings(target), target.extent
    faults, taken = found.faults, set()
    for path in sorted(target.folder.iterdir()):
        if not (name := _NAME.fullmatch(path.name)):
            if path.name.endswith(".tif"):
                faults.append(Fault("stray-tiff", "is not named as outlines are", path.name))
            continue
        t, z = int(name[1]), int(name[2]) if name[2] else None
        if extent:
            digits = extent.digits or frame_digits(extent.n_frames)
        else:
            digits = 4 if len(name[1]) == 4 else 3
        proper = (
            f"man_seg{t:0{digits}d}.tif" if z is None else f"man_seg_{t:0{digits}d}_{z:03d}.tif"
        )
        if proper in taken:
            faults.append(Fault("frame-twice", f"is a second {proper}", path.name, t))
        elif path.name != proper:
            faults.append(Fault("mask-name", f"should be {proper}", path.name, t))
        taken.add(proper)
        found.files[len(found.files)] = path, proper
        mask = check_mask(path, t, tracked=False)
        faults += mask.faults
        if extent is None or mask.shape is None:
            continue
        depth = extent.shape[0] if len(extent.shape) == 3 else 1
        if t >= extent.n_frames or (z or 0) >= depth:
            text = f"outlines an image that {extent.name} does not have"
            faults.append(Fault("outline-place", text, path.name, t))
        if mask.shape != (shape := extent.shape if z is None else extent.shape[-2:]):
            text = f"is {describe_shape(mask.shape)}, but {extent.name} has {describe_shape(shape)}"
            faults.append(Fault("shape", text, path.name, t))
    return found
