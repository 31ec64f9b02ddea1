"""Multivariate statistical process control on exact limits."""
