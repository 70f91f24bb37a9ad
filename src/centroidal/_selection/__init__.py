"""Criteria for the number of clusters, and the searches over it."""
