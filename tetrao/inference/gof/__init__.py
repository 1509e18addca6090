"""Goodness-of-fit tests of ringing data, from contingency tables."""
