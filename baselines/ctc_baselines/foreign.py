"""Loading and running other people's packages without their logging and printing."""

import io
import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from importlib import import_module

from ctc_io.errors import MissingExtraError, UnavailableError, cause


def import_installed(extra: str, modules: Iterable[str]) -> None:
    """Import an optional package's modules, or say which one is not installed."""
    try:
        with _root_logger_kept():
            for module in modules:
                import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"{extra}: {error.name} is not installed. Run: pip install {extra}"
        ) from error


def import_extra(extra: str, modules: Iterable[str]) -> None:
    """The same for a package that often installs but does not load. Its row is then skipped."""
    try:
        import_installed(extra, modules)
    except MissingExtraError:
        raise
    except Exception as error:  # compiled dependencies that do not match fail in many ways
        raise UnavailableError(
            f"{extra}: cannot be imported ({cause(error)}). Install it in a new environment."
        ) from error


@contextmanager
def silenced() -> Iterator[None]:
    """Drop prints, progress bars, warnings and log lines, whatever the loggers' own levels."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with (
            _root_logger_kept(),
            redirect_stdout(io.StringIO()),
            redirect_stderr(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            yield
    finally:
        logging.disable(before)


@contextmanager
def _root_logger_kept() -> Iterator[None]:
    """`logging.basicConfig`, which `logging.info` calls too, leaves a logger with a handler be."""
    logging.root.addHandler(guard := logging.NullHandler())
    try:
        yield
    finally:
        logging.root.removeHandler(guard)
