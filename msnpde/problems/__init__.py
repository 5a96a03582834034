"""Conditions and the verbs that solve them: the only layer that joins all others."""
