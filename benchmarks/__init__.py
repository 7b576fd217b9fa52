"""A regular package, so that a dependency's stray folder of this name cannot hide it."""
