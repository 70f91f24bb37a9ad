"""How a table is written: its encoding, dialect, layout and numbers."""
