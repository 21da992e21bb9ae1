"""Choosing alpha: information criteria, cross-validation and the pivotal rule."""
