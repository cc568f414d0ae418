"""Output that appears whole or not at all: written beside its place, then renamed into it."""

import glob
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ctc_io.errors import InputError


def _beside(destination: Path, suffix: str) -> Path:
    return destination.with_name(f".{destination.name}.{uuid.uuid4().hex[:8]}.{suffix}")


def discard_leftovers(destination: Path) -> None:
    """Remove the unfinished folders that a killed writer left beside `destination`."""
    for stage in destination.parent.glob(f".{glob.escape(destination.name)}.*.partial"):
        shutil.rmtree(stage, ignore_errors=True)


def check_free(
    destination: Path, *, force: bool = False, ours: Callable[[Path], bool] | None = None
) -> None:
    """Raise unless the folder is absent, empty, recognised by `ours`, or may be forced."""
    if not destination.exists():
        return
    if not destination.is_dir():
        raise InputError(f"{destination}: is a file, but the output is a folder. Choose another.")
    if Path.cwd().is_relative_to(destination.resolve()):
        raise InputError(
            f"{destination}: holds the current folder, and the output would replace it. "
            "Choose a new folder."
        )
    if any(destination.iterdir()) and not (force or (ours and ours(destination))):
        raise InputError(
            f"{destination}: already holds other files. Choose a new folder, or pass --force to "
            "replace this one and all that is in it."
        )


@contextmanager
def _writing(destination: Path) -> Iterator[None]:
    try:
        destination.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(
            f"{destination}: cannot be written ({error.strerror or error}). Check the free space "
            "and the permissions, or choose another place."
        ) from error


@contextmanager
def staged_folder(
    destination: Path, *, force: bool = False, ours: Callable[[Path], bool] | None = None
) -> Iterator[Path]:
    """A hidden folder to write into, which becomes `destination` if no error is raised."""
    check_free(destination, force=force, ours=ours)
    destination = destination.resolve()
    stage, old = _beside(destination, "partial"), _beside(destination, "old")
    try:
        with _writing(destination):
            stage.mkdir()
            yield stage
            if destination.exists():
                destination.rename(old)
            stage.rename(destination)
    finally:
        if old.exists() and not destination.exists():
            old.rename(destination)
        shutil.rmtree(stage, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)


@contextmanager
def staged_file(destination: Path) -> Iterator[Path]:
    """A hidden path to write to, which replaces `destination` if no error is raised."""
    stage = _beside(destination, "partial")
    try:
        with _writing(destination):
            yield stage
            stage.replace(destination)
    finally:
        if os.path.lexists(stage):
            stage.unlink()
