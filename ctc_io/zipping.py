"""Zips whose bytes depend on nothing but their files' names and contents."""

import zipfile
from collections.abc import Collection, Mapping
from pathlib import Path

from ctc_io.atomic import staged_file

_COMPRESSED_ALREADY = (".tif", ".safetensors")


def write_zip(path: Path, files: Mapping[str, Path | str], executable: Collection[str]) -> None:
    """Each entry is a copy of a file, or a text. The zip appears whole or not at all."""
    with staged_file(path) as stage, zipfile.ZipFile(stage, "w") as archive:
        for name, source in sorted(files.items()):
            entry = zipfile.ZipInfo(name, date_time=(1980, 1, 1, 0, 0, 0))
            entry.create_system = 3  # Unix, or else unzip ignores the mode
            entry.external_attr = (0o100755 if name in executable else 0o100644) << 16
            data = source.read_bytes() if isinstance(source, Path) else source.encode()
            plain = name.endswith(_COMPRESSED_ALREADY)
            archive.writestr(entry, data, zipfile.ZIP_STORED if plain else zipfile.ZIP_DEFLATED)
