"""Units of positions and times, which unlike a calibration's may count voxels and frames."""

from ctc_io.images.units import microns as microns
from ctc_io.images.units import seconds as seconds

_INDICES = ("", "px", "pix", "pixel", "pixels", "vx", "vox", "voxel", "voxels", "frame", "frames")


def is_index(unit: str | None) -> bool:
    """Whether values count voxels or frames, as they are taken to where no unit is named."""
    return (unit or "").strip().lower() in _INDICES
