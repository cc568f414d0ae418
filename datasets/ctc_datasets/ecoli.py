"""A real E. coli microcolony with a curated lineage, downloaded on first use."""

import hashlib
import json
import logging
from importlib.resources import files
from pathlib import Path

from filelock import FileLock

from ctc_datasets.suites import in_cache
from ctc_io._files.download import Progress, download, site
from ctc_io.errors import InputError

log = logging.getLogger(__name__)

SITE_VARIABLE = "DENSETRACK_ECOLI_URL"
_COMMIT = "8b55d1845330844c111a91a1753bfc6a27622d0a"
_SITE = f"https://raw.githubusercontent.com/bentaculum/divisualisation/{_COMMIT}/data/bacteria"
# The source's folders, and their places in a CTC data set.
_FOLDERS = {"img": "01", "TRA": "01_GT/TRA"}
CREDIT = (
    "The colony is a real movie from Gallusser and Weigert's repository "
    "github.com/bentaculum/divisualisation (MIT). It is probably a colony of van Vliet et al., "
    "Cell Systems 2018 (doi:10.5281/zenodo.268921). Credit both. The licence of the data itself "
    "is not confirmed."
)
_META = json.dumps({"version": 1, "credit": CREDIT}, indent=2) + "\n"


def ecoli_path(progress: Progress) -> Path:
    """The data set's folder in the cache. Files that are absent or altered are fetched first."""
    log.warning(CREDIT)
    return in_cache("real", lambda home: _completed(home / "ecoli", progress))


def _completed(folder: Path, progress: Progress) -> Path:
    meta = folder / "meta.json"
    if _wanting(folder) or not meta.is_file() or meta.read_bytes() != _META.encode():
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            # Another command may have fetched some while this one waited.
            wanting = _wanting(folder)
            for done, (name, checksum) in enumerate(wanting.items(), 1):
                _fetch(name, checksum, folder)
                progress(done, len(wanting))
            meta.write_bytes(_META.encode())
    return folder


def checksums() -> dict[str, str]:
    """The SHA-256 of each file, by its path at the source."""
    lines = (files("ctc_datasets") / "ecoli.sha256").read_text("utf-8").splitlines()
    return {name: checksum for checksum, name in map(str.split, lines)}


def _wanting(folder: Path) -> dict[str, str]:
    return {n: c for n, c in checksums().items() if _checksum(_place(n, folder)) != c}


def _place(name: str, folder: Path) -> Path:
    source_folder, file = name.split("/")
    return folder / _FOLDERS[source_folder] / file


def _checksum(file: Path) -> str | None:
    return hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else None


def _fetch(name: str, checksum: str, folder: Path) -> None:
    address = f"{site(SITE_VARIABLE, _SITE)}/{name}"
    part, file = folder.with_name(f"ecoli-{checksum[:16]}.part"), _place(name, folder)
    download(address, part)
    if _checksum(part) != checksum:
        part.unlink()
        raise InputError(
            f"{address}: does not have the expected checksum, and was discarded. Repeat the "
            "command to download it again."
        )
    file.parent.mkdir(parents=True, exist_ok=True)
    part.replace(file)
