"""Finished runs, kept by what went into them, so that none is computed twice."""
