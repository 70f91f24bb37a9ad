"""The drivers, which fit rows, chunks or batches of numbers."""
