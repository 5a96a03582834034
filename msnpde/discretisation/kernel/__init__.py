"""Fits in kernel form, for data that are rough, noisy or unevenly spread."""
