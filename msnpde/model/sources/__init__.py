"""Concentrated and narrow sources."""
