"""Benchmarks: each module is one command, run with ``python -m benchmarks.NAME``."""
