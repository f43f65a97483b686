"""What problems and results say of themselves in a notebook."""
