"""Measuring, validating and calibrating a built array."""
