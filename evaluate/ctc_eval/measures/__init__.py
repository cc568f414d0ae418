"""The measures, each a pure function of a matching."""
