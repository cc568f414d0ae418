"""Opening the reference that results are scored against."""

from pathlib import Path

from ctc_io.core.tracking import Tracking
from ctc_io.errors import InputError, InvalidTracksError
from ctc_io.formats.ctc_read import open_tracking


def open_reference(folder: Path) -> Tracking:
    try:
        return open_tracking(folder)
    except InvalidTracksError as error:
        raise faulty_reference(error) from error


def faulty_reference(error: InvalidTracksError) -> InputError:
    """A fault in a result costs its row; one in the reference stops everything."""
    return InputError(f"The reference is invalid. {error}")
