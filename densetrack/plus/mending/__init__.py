"""Finding the cells behind a segmenter's masks, and giving the result back on masks."""
