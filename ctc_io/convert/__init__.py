"""Tracks in other programs' formats: GEFF, napari's CSV and TrackMate's XML."""
