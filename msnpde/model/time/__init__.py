"""Initial value problems, and what their data do in time."""
