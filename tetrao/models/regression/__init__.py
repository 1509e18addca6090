"""Regressions by formula, and the ready-made ones of the red grouse thesis."""
