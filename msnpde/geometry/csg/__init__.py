"""Constructive solid geometry: implicit surfaces, and the solids that they bound."""
