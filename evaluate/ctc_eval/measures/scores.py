"""The scores of one result."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ctc_eval.measures.error_list import ErrorColumns
from ctc_io.core.matching import Counts, Matching
from ctc_io.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Score:
    """A score that is undefined is None. Index it for any measure: `score["BC(2)"]`."""

    values: dict[str, float | None]
    """Every measure that was asked for, by name."""
    counts: Counts
    """AOGM's six error counts."""
    notes: tuple[str, ...] = ()
    error_columns: ErrorColumns | None = field(default=None, repr=False, compare=False)
    _matching: Matching | None = field(default=None, repr=False, compare=False)

    def __getitem__(self, measure: str) -> float | None:
        return self.values[measure]

    @property
    def TRA(self) -> float | None:
        return self["TRA"]

    @property
    def DET(self) -> float | None:
        return self["DET"]

    @property
    def LNK(self) -> float | None:
        return self["LNK"]

    @property
    def AOGM(self) -> float | None:
        return self["AOGM"]

    @property
    def TRA_edge(self) -> float | None:
        return self["TRA_edge"]

    @property
    def DivF1(self) -> float | None:
        return self["DivF1"]

    @property
    def errors(self) -> "pd.DataFrame":
        """The rows of `errors.csv`."""
        import pandas as pd

        if self.error_columns is None:
            raise InputError("The errors were not listed. Pass errors=True to score().")
        return pd.DataFrame(self.error_columns)
