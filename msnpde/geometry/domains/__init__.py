"""The kinds of domain."""
