"""The SQL form of reading cells and of arithmetic, for each database."""
