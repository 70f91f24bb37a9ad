"""The driver for a raw table, and its choice of k."""
