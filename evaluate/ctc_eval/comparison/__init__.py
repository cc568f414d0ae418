"""Comparisons: running and scoring trackers, or scoring results that are saved."""
