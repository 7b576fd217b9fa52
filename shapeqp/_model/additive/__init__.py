"""The terms of an additive model, and the columns that they depend on."""
