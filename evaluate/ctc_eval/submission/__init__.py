"""Turning results, or a test set, into a zip for the challenge, and checking that zip."""
