"""The parts of `centroidal.metrics`."""
