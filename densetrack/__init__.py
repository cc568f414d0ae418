"""DenseTrack."""
