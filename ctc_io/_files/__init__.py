"""Files of any kind: atomic output, zips, text and downloads."""
