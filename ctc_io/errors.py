"""The errors that the library raises. Each message names the place, the cause and the remedy."""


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


def one_line(error: BaseException) -> str:
    """Another package's message, short enough to quote in one of ours."""
    return " ".join(str(error).split())[:300]


def cause(error: BaseException) -> str:
    """The same, with the error's type."""
    return f"{type(error).__name__}: {one_line(error)}"
