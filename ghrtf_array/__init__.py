"""Microphone array design, sound localisation and beamforming for robot heads."""
