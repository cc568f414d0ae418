"""Lineages on disk: the challenge's format, GEFF, TrackMate's XML and CSV."""
