"""Readers, and the validated, immutable containers that they return."""
