"""Write the UCI Wine table, which scikit-learn ships, as a CSV file for the demo.

It holds the chemical analysis of 178 Italian wines from three cultivars (Forina and others).
"""

import sys

import polars as pl
from sklearn.datasets import load_wine

wine = load_wine()
table = pl.DataFrame(wine.data, schema=list(wine.feature_names))
cultivars = pl.Series("cultivar", [f"cultivar {'ABC'[number]}" for number in wine.target])
table.with_columns(cultivars).write_csv(sys.argv[1])
