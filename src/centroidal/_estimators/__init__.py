"""The scikit-learn face: check the input, call one method, store the result."""
