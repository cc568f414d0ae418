"""The scores of one result."""

import textwrap
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ctc_eval.measures.error_list import ErrorColumns
from ctc_eval.measures.registry import label
from ctc_io.core.matching import Counts, Matching
from ctc_io.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Score:
    """The scores of one result, as `score` returns them.

    Index it for any measure: `found["BC(2)"]`. The standard ones are attributes too: `TRA`, `DET`,
    `LNK`, `AOGM`, `TRA_edge`, `DivF1` and `Ancestry`. A score that is undefined is None.

    Parameters
    ----------
    values : dict
        Every measure that was asked for, by name.
    counts : named tuple
        AOGM's six error counts: `NS`, `FN`, `FP`, `ED`, `EA` and `EC`.
    notes : tuple of str
        What a reader must know to compare these scores with others.
    error_columns : dict, optional
        The columns of `errors`, which gives them as a DataFrame.
    matching : Matching, optional
        Both lineages, and which of their cells are the same.

    Examples
    --------
    >>> import numpy as np, ctc_eval
    >>> masks = np.ones((3, 2, 2), int)
    >>> ctc_eval.score((masks, [[1, 0, 2, 0]]), (masks, [[1, 0, 2, 0]]), engine="fast")
    Score
      TRA=1.000, DET=1.000, LNK=1.000, AOGM=0, TRA_edge=1.000, DivF1=None, Ancestry=1.000
      errors: NS=0, FN=0, FP=0, ED=0, EA=0, EC=0
    """

    values: dict[str, float | None]
    counts: Counts
    notes: tuple[str, ...] = ()
    error_columns: ErrorColumns | None = field(default=None, compare=False)
    matching: Matching | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        counts = self.counts._asdict()
        shown = [_shown(name, value) for name, value in self.values.items() if name not in counts]
        lines = [
            *textwrap.wrap(", ".join(shown), 90),
            "errors: " + ", ".join(f"{kind}={count}" for kind, count in counts.items()),
            *(f"note: {note}" for note in self.notes),
        ]
        return "\n  ".join(["Score", *lines])

    def __getitem__(self, measure: str) -> float | None:
        return self.values[measure]

    TRA = property(lambda self: self["TRA"])
    DET = property(lambda self: self["DET"])
    LNK = property(lambda self: self["LNK"])
    AOGM = property(lambda self: self["AOGM"])
    TRA_edge = property(lambda self: self["TRA_edge"])
    DivF1 = property(lambda self: self["DivF1"])
    Ancestry = property(lambda self: self["Ancestry"])

    @property
    def errors(self) -> "pd.DataFrame":
        """The rows of `errors.csv`."""
        import pandas as pd

        if self.error_columns is None:
            raise InputError("The errors were not listed. Pass errors=True to score().")
        return pd.DataFrame(self.error_columns)


def _shown(name: str, value: float | None) -> str:
    style = "" if value is None else ".10g" if name == "AOGM" else ".3f"
    return f"{label(name)}={value:{style}}"
