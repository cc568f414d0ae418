"""Typed settings: each has its type, default and description in one place."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from ctc_io.errors import InputError, suggest


class Settings(BaseModel):
    """The base of a tracker's settings: a pydantic model that refuses unknown names.

    Examples
    --------
    >>> from ctc_io.tracker import Settings
    >>> class Gate(Settings):
    ...     distance: float = 1.5
    >>> Gate.parse({"distance": "2"}, "my-tracker")
    Gate(distance=2.0)
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    @classmethod
    def parse(cls, values: Mapping[str, Any], owner: str) -> Self:
        """Validate `values`, and explain the first fault in terms of `owner`."""
        for name in values:
            if name not in cls.model_fields:
                raise InputError(
                    f"{owner} has no setting {name!r}. {suggest(name, cls.model_fields)}"
                )
        try:
            return cls(**values)
        except ValidationError as error:
            first = error.errors()[0]
            name = ".".join(map(str, first["loc"]))
            what = f"the setting {name} cannot be {first['input']!r}" if name else "bad settings"
            raise InputError(f"{owner}: {what}. {first['msg']}.") from error
