"""Whole jobs, from files in to files out, which commands and nodes share."""
