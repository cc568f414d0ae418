"""Movies, detections, lineages, trackings and matchings, and what they are made of."""
