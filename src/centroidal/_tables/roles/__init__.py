"""What each column is. `fit` and `analyze` each apply their own policy to that."""
