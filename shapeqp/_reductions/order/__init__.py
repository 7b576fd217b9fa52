"""Problems of monotonicity, order and bounds alone."""
