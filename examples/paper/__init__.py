"""The 17 tables of arXiv:1710.01419, recomputed. Run ``python -m examples.paper --help``."""
