"""Any expression in the curves, with its limits."""
