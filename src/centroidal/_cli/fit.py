"""`centroidal fit`: cluster the rows of a table."""


def fit() -> None:
    """Cluster the rows of a table."""
    raise ValueError("this command is not available yet")
