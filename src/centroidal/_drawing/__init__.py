"""The parts of `centroidal.plot`, which the report shares."""
