"""Telling the formats apart, without importing anything that reads them."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Any

from ctc_io.errors import InputError


class Format(StrEnum):
    ctc = "ctc"
    geff = "geff"
    csv = "csv"
    trackmate = "trackmate"


SUFFIXES = {
    ".geff": Format.geff,
    ".zarr": Format.geff,
    ".csv": Format.csv,
    ".xml": Format.trackmate,
}
_CHOICES = "a CTC folder, a GEFF, a CSV of points, or TrackMate's XML"


def source_format(path: Path) -> Format:
    if not path.exists():
        raise InputError(f"{path}: does not exist. Check the path.")
    if path.is_dir():
        is_geff = path.suffix.lower() == ".geff" or geff_groups(path)
        return Format.geff if is_geff else Format.ctc
    if path.name.lower() in ("res_track.txt", "man_track.txt"):
        raise InputError(f"{path}: is only the track table. Give the folder that holds it.")
    with path.open("rb") as file:
        head = file.read(1024)
    if head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\x89PNG", b"\x93NUMPY")):
        raise InputError(f"{path}: is an image, which holds no tracks. Give {_CHOICES}.")
    if head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path}: is a workbook or an archive. Save or unpack it as {_CHOICES}.")
    # Past any byte-order mark, and the zero bytes of UTF-16.
    is_xml = head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")
    return Format.trackmate if is_xml or path.suffix.lower() == ".xml" else Format.csv


def destination_format(path: Path) -> Format:
    if path.suffix.lower() in SUFFIXES:
        return SUFFIXES[path.suffix.lower()]
    if path.suffix[1:].isalpha():
        raise InputError(
            f"{path}: the suffix {path.suffix} names no format. Use .geff, .csv, .xml or none (a "
            f"CTC folder), or pass --to {'|'.join(Format)}."
        )
    return Format.ctc


def zarr_attributes(folder: Path) -> dict[str, Any]:
    """The attributes of a Zarr group or array of version 2 or 3; none for any other folder."""
    for name in (".zattrs", "zarr.json"):
        try:
            found = json.loads((folder / name).read_bytes())
            return dict(found if name == ".zattrs" else found["attributes"])
        except (OSError, ValueError, LookupError, TypeError):
            continue
    return {}


def geff_groups(folder: Path) -> list[Path]:
    """The folder if it is a GEFF, or else the GEFFs directly inside this Zarr store."""
    if "geff" in zarr_attributes(folder):
        return [folder]
    if folder.suffix.lower() in SUFFIXES or any(
        (folder / name).is_file() for name in (".zgroup", "zarr.json")
    ):
        return sorted(inner for inner in folder.iterdir() if "geff" in zarr_attributes(inner))
    return []


def lone_file(given: Path, content: Path) -> Path:
    """The only file of an unpacked zip, if it is a CSV or XML; otherwise `content`."""
    if content != given and content.is_dir():
        found = [path for path in content.iterdir() if not path.name.startswith(".")]
        if len(found) == 1 and found[0].suffix.lower() in SUFFIXES:
            return found[0]
    return content
