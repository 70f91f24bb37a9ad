"""The experiments of the five papers, with our results beside the published ones."""
