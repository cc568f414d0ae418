"""Tables of text, in whichever encoding an editor or a spreadsheet saved them."""

from pathlib import Path

from ctc_io.errors import InputError
from ctc_io.limits import read_bytes

_UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


def read_text(path: Path) -> str:
    """A table's text, without a byte-order mark and with `\\n` for every line end."""
    import chardet

    data = read_bytes(path).removesuffix(b"\x1a")  # DOS tools end a file with Ctrl-Z
    found = chardet.detect(
        data, max_bytes=len(data) + 1, include_encodings=["ascii", *_UNICODE, "cp1252"]
    )
    if not found["encoding"] or "\0" in (text := data.decode(found["encoding"], "replace")):
        raise InputError(f"{path}: is damaged, or is not a text file. Save it again as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
