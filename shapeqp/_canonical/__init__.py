"""From the model to the canonical form, which backends and the certificate work on."""
