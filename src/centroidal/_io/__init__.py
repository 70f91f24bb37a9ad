"""Atomic writes, sources, folders and limits."""
