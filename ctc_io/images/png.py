"""A PNG file's stored numbers: grey levels or palette indices, never the colours they show as."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from ctc_io.core.arrays import Array
from ctc_io.errors import InputError
from ctc_io.images.image_file import ImageFile, Layout, colour_image, decoding

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_GREY, _PALETTE = 0, 3


class PngImage(ImageFile):
    def __init__(self, path: Path) -> None:
        self.path = path
        with decoding(path, "a PNG image"), path.open("rb") as file:
            head = file.read(26)
            if not head.startswith(_SIGNATURE) or head[12:16] != b"IHDR":
                raise ValueError("it does not begin like one")
            width, height, self._bits, self._kind = struct.unpack(">IIBB", head[16:])
        if self._kind not in (_GREY, _PALETTE):
            raise colour_image(path)
        self.layout = Layout.of((height, width), "YX", path)

    def read(self, axis: int | None = None, index: int = 0) -> Array:
        from imagecodecs import png_decode

        with decoding(self.path, "a PNG image"):
            image = png_decode(b"".join(self._plain()))
            if self._kind == _PALETTE:
                return image.reshape(*self.layout.shape, -1)[..., 0].copy()
            # The decoder stretches fewer than 8 bits to the range 0 to 255.
            return image // (255 // (2**self._bits - 1)) if self._bits < 8 else image

    def _plain(self) -> Iterator[bytes]:
        """The file without gamma or transparency, and with each index as its own grey level."""
        data, at, name = self.path.read_bytes(), len(_SIGNATURE), b""
        yield _SIGNATURE
        while name != b"IEND":
            if at + 12 > len(data):
                raise ValueError("it is cut short")
            size, name = struct.unpack_from(">I4s", data, at)
            if name == b"acTL":
                raise InputError(f"{self.path}: is an animation. Save one file per frame.")
            if name == b"PLTE" and self._kind == _PALETTE:
                chunk = name + bytes(i for i in range(2**self._bits) for _ in "RGB")
                yield struct.pack(">I", len(chunk) - 4) + chunk
                yield struct.pack(">I", zlib.crc32(chunk))
            elif name in (b"IHDR", b"IDAT", b"IEND"):
                yield data[at : at + size + 12]
            at += size + 12
