"""Beamforming."""
