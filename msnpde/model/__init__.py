"""Conditions and problems, checked and compiled."""
