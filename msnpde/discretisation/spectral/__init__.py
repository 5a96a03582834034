"""One series on the whole domain."""
