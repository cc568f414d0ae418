"""Fetching files over a connection that may break."""

import errno
import os
import re
from collections.abc import Callable
from http.client import HTTPException
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from filelock import FileLock

from ctc_io._files.zips import NoRoomError, unpack_into
from ctc_io.errors import InputError

OFFLINE_VARIABLE = "DENSETRACK_OFFLINE"
Progress = Callable[[int, int], None]

_SILENT_SECONDS = 15
_IDLE_TRIES = 3
_DISK_FAULTS = errno.ENOSPC, errno.EROFS, errno.EDQUOT


def site(variable: str, default: str) -> str:
    """Where to download from: the mirror that an environment variable names, if it is set."""
    address = os.environ.get(variable) or default
    if not address.startswith(("http://", "https://")):
        raise InputError(f"{variable} is {address!r}. Give an address that starts with https://")
    return address.rstrip("/")


def download_zip(
    address: str,
    folder: Path,
    progress: Progress = lambda *_: None,
    check: Callable[[Path], object] = lambda _: None,
) -> None:
    """Make `folder` from a zip, whole or not at all. `check` raises `InputError` to refuse it."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    file = folder.with_name(f"{folder.name}.part")
    with FileLock(folder.with_name(f"{folder.name}.lock")):
        if folder.is_dir():  # another command fetched it while this one waited
            return
        download(address, file, progress)
        with TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
            try:
                check(content := unpack_into(file, Path(scratch) / folder.name))
            except NoRoomError:
                raise  # the download may serve later
            except InputError as error:
                file.unlink()
                raise InputError(
                    f"{address}: is damaged, or holds something else, and was discarded. Repeat "
                    "the command to download it again."
                ) from error
            content.rename(folder)
        file.unlink()


def download(address: str, file: Path, progress: Progress = lambda *_: None) -> None:
    """Complete `file`, whose start may be there from an earlier try. Progress is in MB."""
    if os.environ.get(OFFLINE_VARIABLE):
        raise InputError(f"{address}: is not downloaded yet. Unset {OFFLINE_VARIABLE}.")
    idle, most = 0, _size(file)
    while True:
        try:
            return _fetch(address, file, progress)
        except (OSError, HTTPException) as error:
            if isinstance(error, HTTPError) and error.code < 500 and error.code != 416:
                raise InputError(
                    f"{address}: the server answers {error.code} ({error.reason}). Try again "
                    "later, or download it yourself and give its path."
                ) from error
            if getattr(error, "errno", None) in _DISK_FAULTS:
                raise
            if isinstance(error, HTTPError) and error.code == 416:
                file.unlink(missing_ok=True)  # longer than the server's
            idle, most = (idle + 1) * (_size(file) <= most), max(most, _size(file))
            if idle == _IDLE_TRIES:
                raise InputError(
                    f"{address}: cannot be downloaded ({getattr(error, 'reason', error)}). Check "
                    f"the connection and repeat the command: it goes on from {_size(file):,} bytes."
                ) from error


def _size(file: Path) -> int:
    return file.stat().st_size if file.exists() else 0


def _fetch(address: str, file: Path, progress: Progress) -> None:
    # With the version of the part that we have, the server sends all again if the file changed.
    version, have = file.with_suffix(".version"), _size(file)
    known = version.read_text("utf-8") if version.exists() else ""
    headers = {"User-Agent": "densetrack"}
    if have:
        # One byte again, so that the range of a whole file is not empty.
        headers |= {"Range": f"bytes={have - 1}-"} | ({"If-Range": known} if known else {})
    with urlopen(Request(address, headers=headers), timeout=_SILENT_SECONDS) as response:
        part = re.match(r"bytes ([0-9]+)-", response.headers.get("Content-Range", ""))
        start = min(int(part[1]), have) if part and response.status == 206 else 0
        length = response.length
        with file.open("ab") as output:
            output.truncate(done := start)
            tag = response.headers.get("ETag", "W/")
            # A weak tag may not be used for a range.
            tag = response.headers.get("Last-Modified", "") if tag.startswith("W/") else tag
            version.write_text(tag, "utf-8")
            while block := response.read1(1 << 20):
                done += output.write(block)
                progress(done >> 20, max(done, start + (length or 0)) >> 20)
    if length is not None and done < start + length:
        raise ConnectionError("the connection was cut")
    version.unlink()
