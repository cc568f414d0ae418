"""Turning finished runs into a zip for the challenge."""
