"""GNN: our reimplementation, on masks only, of Ben-Haim and Riklin Raviv (2022)."""

from ctc_baselines.gnn.method import Gnn
from ctc_baselines.gnn.settings import GnnSettings

__all__ = ["Gnn", "GnnSettings"]
