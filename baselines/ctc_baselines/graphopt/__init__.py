"""GraphOpt: our reimplementation of the tracker of Löffler, Scherr and Mikut (2021).

The steps, in order: `objects`, `search`, `events`, `matching`, `untangling` and `repairs`.
`method` joins them.
"""

from ctc_baselines.graphopt.method import GraphOpt
from ctc_baselines.graphopt.settings import GraphOptSettings

__all__ = ["GraphOpt", "GraphOptSettings"]
