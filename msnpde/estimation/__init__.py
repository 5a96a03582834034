"""Error estimates, well-posedness, reports and warnings."""
