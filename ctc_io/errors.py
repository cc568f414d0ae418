"""The errors that the library raises. Each message names the place, the cause and the remedy."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

Spelling = Callable[[str, object, str | None], str]


class CtcError(Exception):
    """Base of every error that a user can act on."""


class InputError(CtcError):
    """Wrong usage, or a file that cannot be read."""


class InvalidTracksError(CtcError):
    """Masks and track table break the format's rules, or do not fit the reference."""


class TrackerError(CtcError):
    """A tracker failed, or returned something that is no lineage of its movie."""


class UnavailableError(CtcError):
    """A tracker lacks something that it needs here, such as its weights. Its row is skipped."""


class MissingExtraError(UnavailableError):
    """An optional package is not installed."""


def _as_keyword(name: str, value: object, typed: str | None) -> str:
    return f"`{name}`" if value is None else f"{name}={value!r}"


_spellings: list[Spelling] = [_as_keyword]


def argument(name: str, value: object = None, typed: str | None = None) -> str:
    """What a message calls an argument, with a value if one is advised: `sparse=True`.

    `typed` is that value on a command line, where it differs: "0:14" for (0, 14).
    """
    return _spellings[-1](name, value, typed)


@contextmanager
def arguments_spelt(spelling: Spelling) -> Iterator[None]:
    """Lets a command have the library's messages name its flags."""
    _spellings.append(spelling)
    try:
        yield
    finally:
        _spellings.pop()


def one_line(error: BaseException) -> str:
    """Another package's message, short enough to quote in one of ours."""
    return " ".join(str(error).split())[:300]


def cause(error: BaseException) -> str:
    """The same, with the error's type."""
    return f"{type(error).__name__}: {one_line(error)}"


def suggest(name: str, known: Iterable[str]) -> str:
    """A remedy that gives the nearest known name, if one is near, and all of them."""
    by_lower = {choice.lower(): choice for choice in known}
    near = get_close_matches(name.lower(), by_lower, n=1, cutoff=0.5)
    hint = f"Did you mean {by_lower[near[0]]!r}? " if near else ""
    return f"{hint}Choose from: {', '.join(by_lower.values())}."
