"""Acoustic echo cancellation: hearing people while the robot itself talks."""
