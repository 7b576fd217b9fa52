"""From a canonical form to a certified answer: choose a backend, run it, fill the gaps, certify."""
