"""From the model to the canonical form that backends and the certificate work on, and from it to a QP."""
