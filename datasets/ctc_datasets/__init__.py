"""Simulated biofilms, named suites, and data sets on disk."""
