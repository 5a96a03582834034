"""What holds in each material, and between them."""
