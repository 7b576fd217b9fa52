"""How observations vary and depend on one another. Smoothing, error bars and tests all ask a ``Covariance``."""
