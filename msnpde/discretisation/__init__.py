"""Nodes and trial spaces, behind one protocol."""
