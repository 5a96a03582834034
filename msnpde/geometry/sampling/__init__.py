"""Collocation nodes."""
