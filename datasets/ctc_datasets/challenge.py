"""The Cell Tracking Challenge's training sets, downloaded on first use."""

import logging
import os
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import FileLock

from ctc_datasets.layout import find_sequences
from ctc_datasets.suites import cache_home
from ctc_io._files.download import download
from ctc_io._files.zips import NoRoomError, unpack_into
from ctc_io.challenge import DATA_SETS
from ctc_io.errors import InputError, suggest

log = logging.getLogger(__name__)

SITE_VARIABLE = "DENSETRACK_CTC_URL"
_SITE = "https://data.celltrackingchallenge.net/training-datasets"
_CONDITIONS = (
    "%s is the Cell Tracking Challenge's data. Its conditions of use, in short: credit the "
    "challenge and cite its paper; get the data providers' permission for public scientific use "
    "outside the challenge, and the organisers' as well for commercial use. The binding text is at "
    "https://celltrackingchallenge.net/datasets/"
)


def challenge_path(name: str, progress: Callable[[int, int], None]) -> Path:
    """The data set's folder in the cache. It is there whole or not at all."""
    known = {choice.lower(): choice for choice in DATA_SETS}
    if name.lower() not in known:
        raise InputError(f"The challenge has no data set {name!r}. {suggest(name, DATA_SETS)}")
    name = known[name.lower()]
    log.warning(_CONDITIONS, name)
    folder = cache_home() / "ctc" / name
    if not folder.is_dir():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_name(f"{name}.lock")):
            # Another command may have fetched it while this one waited.
            if not folder.is_dir():
                _fetch(folder, progress)
    return folder


def _fetch(folder: Path, progress: Callable[[int, int], None]) -> None:
    site, file = os.environ.get(SITE_VARIABLE) or _SITE, folder.with_name(f"{folder.name}.part")
    if not site.startswith(("http://", "https://")):
        raise InputError(f"{SITE_VARIABLE} is {site!r}. Give an address that starts with https://")
    address = f"{site.rstrip('/')}/{folder.name}.zip"
    if os.environ.get("DENSETRACK_OFFLINE"):
        raise InputError(f"{folder}: is not downloaded yet. Unset DENSETRACK_OFFLINE.")
    download(address, file, progress)
    with TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
        try:
            content = unpack_into(file, Path(scratch) / folder.name)
            find_sequences(content)
        except NoRoomError:
            raise  # the download may serve later
        except InputError as error:
            file.unlink()
            raise InputError(
                f"{address}: is damaged, or is no data set, and was discarded. Repeat the command "
                "to download it again."
            ) from error
        content.rename(folder)
    file.unlink()
