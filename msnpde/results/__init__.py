"""Solutions, their fields, reports, pictures and files."""
