"""Text files, in whichever encoding an editor or a spreadsheet saved them."""

import codecs
from pathlib import Path

from ctc_io import limits
from ctc_io.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path) -> str:
    """The file's text, without a byte-order mark and with `\\n` for every line end."""
    try:
        if (size := path.stat().st_size) > limits.MAX_TEXT_BYTES:
            raise InputError(
                f"{path}: its {size:,} bytes are past the limit of {limits.MAX_TEXT_BYTES:,} for a "
                "text file. Check that it is the right file."
            )
        text = _decode(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the path and its permissions."
        ) from error
    if text is None or "\0" in text:
        raise InputError(f"{path}: is damaged, or is not a text file. Save it again as UTF-8 text.")
    # DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str | None:
    wide = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if wide is None and b"\0" in data[:2]:
        wide = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(wide or "utf-8")
    except UnicodeDecodeError:
        return None if wide else data.decode("cp1252", errors="replace")
