"""Folders by key. Each is whole or counts as absent, and has a lock that commands share."""

import json
import logging
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ctc_datasets.suites import CACHE_VARIABLE, cache_home
from ctc_eval.running.digests import of_content
from ctc_io._files.atomic import staged_file

log = logging.getLogger(__name__)

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Entry:
    folder: Path

    @property
    def _manifest(self) -> Path:
        return self.folder.with_suffix(".json")

    @contextmanager
    def locked(self, still_wanted: Callable[[], object] = lambda: None) -> Iterator[None]:
        """Wait until no other command works on it. `still_wanted` may raise to end the wait."""
        lock = FileLock(self.folder.with_suffix(".lock"))
        while not lock.is_locked:
            try:
                lock.acquire(timeout=0.5)
            except Timeout:
                still_wanted()
        try:
            yield
        finally:
            lock.release()

    def seal(self, **facts: Any) -> None:
        """Declare the folder finished."""
        manifest = {"version": FORMAT_VERSION, "content": of_content(self.folder), "facts": facts}
        with staged_file(self._manifest) as stage:
            stage.write_text(json.dumps(manifest), encoding="utf-8")

    def facts(self) -> dict[str, Any] | None:
        """What it was sealed with, or None if it is absent, unfinished or damaged."""
        try:
            manifest = json.loads(self._manifest.read_bytes())
            found = manifest["version"], manifest["content"]
            return manifest["facts"] if found == (FORMAT_VERSION, of_content(self.folder)) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None


@dataclass(frozen=True)
class Store:
    root: Path

    @classmethod
    def open(cls, fallback: Path) -> "Store":
        """The user's cache, or else `fallback`: a comparison can do without one."""
        root = cache_home().absolute() / "runs"
        try:
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError as error:
            text = "%s: cannot be written (%s), so runs are not kept. Set %s to a folder that can."
            log.warning(text, root, error.strerror, CACHE_VARIABLE)
            return cls(fallback)
        return cls(root)

    def __getitem__(self, key: str) -> Entry:
        return Entry(self.root / key[:32])
