"""How well an array works: simulated scenes, scores, validation and calibration."""
