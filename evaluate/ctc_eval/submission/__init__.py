"""Turning saved results into a zip for the challenge."""
