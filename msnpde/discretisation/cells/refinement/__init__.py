"""What the residuals say of each piece, where to refine, and when to give up."""
