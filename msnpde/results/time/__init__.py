"""Runs through time: how they are recorded, kept and exported."""
