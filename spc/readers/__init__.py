"""Bytes or rows in, Measurements out."""
