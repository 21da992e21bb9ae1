"""Losses: small immutable objects that hold the formulas."""
