"""Long polylines and parametric curves in the plane."""
