"""Tests of a null hypothesis."""
