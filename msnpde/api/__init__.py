"""The verbs, and the choice of method."""
