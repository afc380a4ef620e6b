"""Radios and network streams."""
