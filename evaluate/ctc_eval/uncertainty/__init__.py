"""How far a score, or a difference between two, could be chance."""
