"""Tables of text, in whichever encoding an editor or a spreadsheet saved them."""

import json
from pathlib import Path

from ctc_io.errors import InputError
from ctc_io.limits import read_bytes


def read_text(path: Path) -> str:
    """A table's text, without a byte-order mark and with `\\n` for every line end."""
    import chardet

    data = read_bytes(path).removesuffix(b"\x1a")  # DOS tools end a file with Ctrl-Z
    # chardet tells the byte order from letters, which tables lack. JSON's rule needs none.
    unicode = json.detect_encoding(data)
    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=[unicode, "cp1252"])
    if "\0" in (text := data.decode(found["encoding"] or unicode, "replace")):
        raise InputError(f"{path}: is damaged, or is not a text file. Save it again as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
