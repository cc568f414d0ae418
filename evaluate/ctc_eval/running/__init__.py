"""Running trackers: their input, workers, the cache, sweeps and cross-validation."""
