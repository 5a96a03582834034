"""Time steps on cells: each implicit stage is a steady problem (Rothe's method)."""
