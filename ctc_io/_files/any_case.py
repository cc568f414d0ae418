"""Finding what is in a folder, whatever the letter case of its name."""

from pathlib import Path

from ctc_io.errors import InputError


def child(folder: Path, name: str) -> Path:
    """`folder / name`, spelt as it is on disk. It need not exist."""
    exact = folder / name
    if exact.exists() or not folder.is_dir():
        return exact
    try:
        found = sorted(p for p in folder.iterdir() if p.name.lower() == name.lower())
    except PermissionError:
        return exact
    if len(found) > 1:
        raise InputError(f"{folder}: holds both {found[0].name} and {found[1].name}. Remove one.")
    return found[0] if found else exact


def subfolders(folder: Path) -> list[Path]:
    """In order, without hidden ones and those of macOS's zips."""
    entries = folder.iterdir() if folder.is_dir() else ()
    return sorted(p for p in entries if p.is_dir() and not p.name.startswith((".", "__MACOSX")))
