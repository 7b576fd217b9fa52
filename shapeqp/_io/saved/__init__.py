"""The JSON format of saved fits, which docs/saved-fits.md defines."""
