"""Which rows a mesh has, where they lie, and what they weigh."""
