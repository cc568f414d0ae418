"""Training DenseTrack+. Tracking needs nothing from here."""
