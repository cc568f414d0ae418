"""Fetching one large file over a connection that may break."""

import errno
import re
from collections.abc import Callable
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from ctc_io.errors import InputError

_SILENT_SECONDS = 30
_IDLE_TRIES = 3
_DISK_FAULTS = errno.ENOSPC, errno.EROFS, errno.EDQUOT


def download(address: str, file: Path, progress: Callable[[int, int], None]) -> None:
    """Complete `file`, whose start may be there from an earlier try. Progress is in MB."""
    idle, most = 0, _size(file)
    while True:
        try:
            return _fetch(address, file, progress)
        except (OSError, HTTPException) as error:
            if isinstance(error, HTTPError) and error.code < 500 and error.code != 416:
                raise InputError(
                    f"{address}: the server answers {error.code} ({error.reason}). Download the "
                    "data set from the challenge's site yourself, and give its zip to --dataset."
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


def _fetch(address: str, file: Path, progress: Callable[[int, int], None]) -> None:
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
