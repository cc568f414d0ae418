"""A user's tracker in any language: a program that reads masks and writes a CTC result."""

import json
import re
import subprocess
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from ctc_eval.processes import how_it_ended
from ctc_eval.trackers.spec import TrackerSpec
from ctc_io.core.frames import map_frames
from ctc_io.core.movie import Movie
from ctc_io.core.tracking import Tracking
from ctc_io.errors import CtcError, InputError, TrackerError, UnavailableError
from ctc_io.formats.ctc_read import read_tracking
from ctc_io.formats.ctc_write import RESULT_TABLE, write_masks

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_GIVEN = ("input", "output", "images", "spacing", "seed")
_SHELL = {"|", "||", "&&", ";", ">", ">>", "<", "2>", "2>&1"}


def _placeholders(spec: TrackerSpec) -> set[str]:
    return {name for word in spec.command for name in _PLACEHOLDER.findall(word)}


def check_command(spec: TrackerSpec) -> None:
    used, start = _placeholders(spec), f"The command of {spec.name}"
    if "output" not in used or not used & {"input", "images"}:
        raise InputError(
            f"{start} needs {{input}} for the folder of masks, and {{output}} for the folder that "
            "gets the result: 'program {input} {output}'."
        )
    for word in _SHELL.intersection(spec.command):
        raise InputError(f"{start} has {word!r}, but no shell runs it. Put that into a script.")
    for name in spec.settings:
        if name in _GIVEN or name not in used:
            raise InputError(
                f"{start} cannot take the setting {name!r}. A setting needs a placeholder of its "
                f"own in the command, other than {', '.join(_GIVEN)}."
            )


class Program:
    """Construction copies the masks into `scratch`, far from any reference."""

    def __init__(
        self, spec: TrackerSpec, movie: Movie, images: Path | None, seed: int, scratch: Path
    ) -> None:
        if images is None and "images" in _placeholders(spec):
            raise UnavailableError("its command takes {images}, and there are no raw images.")
        masks, self._output, self._home = scratch / "input", scratch / "output", spec.home
        masks.mkdir()
        self._output.mkdir()
        write_masks(movie.masks, masks)
        meta = {"spacing": movie.spacing, "interval": movie.interval}
        # Beside the folder as in a data set, since a program may take every file in it for a frame.
        (scratch / "meta.json").write_text(json.dumps(meta), encoding="utf-8")
        spacing = ",".join(map(repr, movie.spacing))
        given = dict(zip(_GIVEN, (masks, self._output, images, spacing, seed), strict=True))
        values = {name: _word(value) for name, value in (spec.settings | given).items()}
        self._words = [
            _PLACEHOLDER.sub(lambda found: values.get(found[1], found[0]), word)
            for word in spec.command
        ]
        self.seconds = 0.0
        """The program's own wall time."""

    def __call__(self, movie: Movie, /) -> Tracking:
        started = time.perf_counter()
        try:
            status = subprocess.run(self._words, cwd=self._home, check=False).returncode
        except OSError as error:
            raise TrackerError(
                f"{self._words[0]}: cannot be started ({error.strerror}). Check its path, and that "
                "it is executable."
            ) from None
        self.seconds = time.perf_counter() - started
        if status:
            raise TrackerError(how_it_ended(status))
        if not any(self._output.iterdir()):
            raise TrackerError(
                f"wrote nothing. Write maskNNN.tif and {RESULT_TABLE} into the folder {{output}}."
            )
        try:
            result = read_tracking(self._output)
            list(map_frames(lambda t: result.frame(t)[1], len(result.masks)))
        except CtcError as error:
            text = str(error).replace(str(self._output), "{output}")
            raise TrackerError(f"its result is invalid. {text}") from None
        return replace(result, notes=("seconds include its start-up",))


def _word(value: Any) -> str:
    return json.dumps(value) if isinstance(value, bool | list | dict) else str(value)
