"""Streaming localisation, tracking and beamforming: blocks in, results out."""
