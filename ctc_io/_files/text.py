"""Text files, in whichever encoding an editor or a spreadsheet saved them."""

from pathlib import Path

from ctc_io.errors import InputError
from ctc_io.limits import read_bytes

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def read_text(path: Path) -> str:
    """A table's text, without a byte-order mark and with `\\n` for every line end."""
    from charset_normalizer import from_bytes

    # Numbers are not prose, so only the start is judged, and nothing is rejected as noise.
    text = from_bytes(
        read_bytes(path), steps=1, chunk_size=32, threshold=100, cp_isolation=_ENCODINGS
    ).best()
    if text is None or "\0" in str(text):
        raise InputError(f"{path}: is damaged, or is not a text file. Save it again as UTF-8 text.")
    # DOS tools end a file with Ctrl-Z.
    return str(text).removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
