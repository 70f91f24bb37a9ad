"""Kernels and data structures that every method shares."""
