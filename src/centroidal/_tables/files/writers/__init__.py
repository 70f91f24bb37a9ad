"""One writer for each table format."""
