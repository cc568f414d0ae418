"""Checking folders against the rules of the challenge, more strictly than we read them."""
