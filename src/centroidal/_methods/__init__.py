"""One clustering method a file: a Dataset goes in, a Solution comes out."""
