"""A file as `centroidal fit` reads it."""

from centroidal._tables.files.features import extract_features
from centroidal._tables.files.options import ColumnChoice
from centroidal._tables.files.reading import read_table
from centroidal._tables.roles.numeric import choose_columns


def read_features(path, options=None, choice=None):
    table = read_table(path, options)
    return extract_features(table, choose_columns(table, choice or ColumnChoice()))
