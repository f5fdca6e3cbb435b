"""Blocks of samples: PCM, clocks, resampling and the capture device."""
