"""The one parser of numbers, dates and missing marks, for files and frames alike."""
