"""Errors, files, caches and other groundwork that every layer may use."""
