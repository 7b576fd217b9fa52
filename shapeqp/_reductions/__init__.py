"""The special kinds of problem that a canonical form may be, each as its backends and its proof take it."""
