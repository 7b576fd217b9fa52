"""Intervals, bands and tests. docs/uncertainty.md says what each assumes, and docs/mathematics.md how it works."""
