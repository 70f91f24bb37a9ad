"""Data larger than memory: summarise, search, refine."""
