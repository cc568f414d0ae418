"""Output that appears whole or not at all: written beside its place, then renamed into it."""

import os
import re
import shutil
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ctc_io.errors import InputError

_HIDDEN = re.compile(r"\.(.+)\.[0-9a-f]{8}\.(partial|old)")


def _beside(destination: Path, suffix: str) -> Path:
    return destination.with_name(f".{destination.name}.{uuid.uuid4().hex[:8]}.{suffix}")


def is_leftover(folder: Path) -> bool:
    """Whether the folder is a writer's hidden workplace, and so no finished output."""
    return _HIDDEN.fullmatch(folder.resolve().name) is not None


def _leftovers(destination: Path, suffix: str) -> list[Path]:
    try:
        found = [(path, _HIDDEN.fullmatch(path.name)) for path in destination.parent.iterdir()]
    except OSError:
        return []
    return [path for path, name in found if name and name.groups() == (destination.name, suffix)]


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Try to lock a folder. The system drops the lock with its process, however that ends."""
    with ExitStack() as stack:
        held = False
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                held = True
        yield held


def discard_leftovers(destination: Path) -> None:
    """Remove the unfinished folders beside `destination`, whose writer is known to be dead."""
    for stage in _leftovers(destination, "partial"):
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
def _stage(destination: Path) -> Iterator[Path]:
    """A hidden folder beside `destination`, locked while in use and gone afterwards."""
    stage = _beside(destination, "partial")
    try:
        destination.parent.mkdir(parents=True, exist_ok=True)
        for other in _leftovers(destination, "partial"):
            # Without the lock, its writer may still be at work.
            with _locked(other) as abandoned:
                if abandoned:
                    shutil.rmtree(other, ignore_errors=True)
        stage.mkdir()
        with _locked(stage):
            yield stage
    except OSError as error:
        raise InputError(
            f"{destination}: cannot be written ({error.strerror or error}). Check the free space "
            "and the permissions, or choose another place."
        ) from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def staged_folder(
    destination: Path, *, force: bool = False, ours: Callable[[Path], bool] | None = None
) -> Iterator[Path]:
    """A hidden folder to write into, which becomes `destination` if no error is raised."""
    check_free(destination, force=force, ours=ours)
    destination = destination.resolve()
    with _stage(destination) as stage:
        yield stage
        old = _beside(destination, "old")
        try:
            if destination.exists():
                destination.rename(old)
            stage.rename(destination)
        finally:
            if old.exists() and not destination.exists():
                old.rename(destination)
    # Only now: after a kill between the two renames, the old folder was the only whole one.
    for replaced in _leftovers(destination, "old"):
        shutil.rmtree(replaced, ignore_errors=True)


@contextmanager
def staged_file(destination: Path) -> Iterator[Path]:
    """A hidden path to write to, which replaces `destination` if no error is raised."""
    with _stage(destination) as stage:
        yield stage / "partial"
        (stage / "partial").replace(destination)


def check_apart(destination: Path, *sources: Path | None) -> None:
    """Raise if writing `destination` would replace one of the sources, or add to it."""
    for source in filter(None, sources):
        if source.resolve().is_relative_to(destination.resolve()):
            raise InputError(
                f"{destination}: holds the input {source}, which the output would replace. "
                "Choose another place."
            )
        if destination.resolve().is_relative_to(source.resolve()):
            raise InputError(f"{destination}: is inside the input {source}. Choose another place.")
