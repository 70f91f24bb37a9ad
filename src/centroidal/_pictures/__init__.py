"""The work behind `centroidal.image`."""
