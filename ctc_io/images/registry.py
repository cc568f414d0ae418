"""Which reader a file gets."""

from pathlib import Path

from ctc_io.errors import InputError
from ctc_io.images.image_file import ImageFile
from ctc_io.images.npy import NpyImage
from ctc_io.images.ome_zarr import ZarrImage, is_zarr
from ctc_io.images.png import PngImage
from ctc_io.images.tiff import TiffImage

FORMATS = {
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".btf": "TIFF",
    ".tf8": "TIFF",
    ".png": "PNG",
    ".npy": "NumPy",
    ".zarr": "Zarr",
}
_NOT_READ = (".jpg", ".jpeg", ".npz", ".h5", ".hdf5", ".mat", ".nd2", ".czi", ".lif")


def open_image(path: Path, *, raw: bool = False, one_frame: bool = False) -> ImageFile:
    """Read the header. `raw` asks for an OME-Zarr's image rather than its labels."""
    suffix = path.suffix.lower()
    if suffix == ".png":
        return PngImage(path)
    if suffix == ".npy":
        return NpyImage(path)
    if suffix in _NOT_READ:
        raise InputError(f"{path}: {suffix} files are not read. Save it as TIFF, PNG or .npy.")
    if suffix == ".zarr" or (suffix not in FORMATS and is_zarr(path)):
        return ZarrImage(path, raw=raw)
    return TiffImage(path, one_frame=one_frame)
