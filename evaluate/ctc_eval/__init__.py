"""Running, scoring and comparing trackers."""
