"""Profiles, names and rules of clusters."""
