"""Pictures of domains and fields."""
