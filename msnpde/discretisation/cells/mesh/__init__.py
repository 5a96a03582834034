"""Cutting a domain into pieces, and sampling them."""
