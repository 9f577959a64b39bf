"""This package has the metrics and statistics, as pure functions of arrays."""
