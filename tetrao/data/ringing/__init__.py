"""Readers of ringing data: histories, m-arrays and raw records."""
