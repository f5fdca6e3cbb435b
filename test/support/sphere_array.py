"""Eight microphones on a rigid sphere, and what they hear by the exact series."""

import numpy as np

from ghrtf_array.directions import from_angles, sphere_directions
from ghrtf_array.model.ideal import sphere_pressure

RADIUS = 0.0875
POSITIONS = RADIUS * sphere_directions(8)


def syllables(seconds, rate=16000, seed=0):
    """Return bursts of noise: steady sound would be learned as a fan's, and ignored."""
    times = np.arange(round(seconds * rate)) / rate
    envelope = np.clip(3 * np.sin(2 * np.pi * 3 * times), 0, 1)
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(len(times)))
    frequencies = np.fft.rfftfreq(len(times), 1 / rate)
    spectrum[(frequencies < 200) | (frequencies > 6000)] = 0
    sound = np.fft.irfft(spectrum, len(times))
    return 0.05 * envelope * sound / sound.std()


def heard(sound, azimuth, elevation=0.0, rate=16000):
    """Return (frames, 8) for `sound`, as it would be at the centre, with a little hiss."""
    taps = 256 * rate // 16000
    frequencies = np.fft.rfftfreq(taps, 1 / rate)
    pressure = sphere_pressure(RADIUS, POSITIONS, from_angles([azimuth], [elevation]), frequencies)
    responses = np.fft.fftshift(np.fft.irfft(pressure[:, 0], taps, axis=0), axes=0)
    channels = [np.convolve(sound, response)[taps // 2 :][: len(sound)] for response in responses.T]
    hiss = 3e-4 * np.random.default_rng(1).standard_normal((len(sound), len(channels)))
    return (np.stack(channels, axis=1) + hiss).astype(np.float32)
