"""The simulated loudspeaker, against formulas."""

import numpy as np
import pytest
from support.scenes import RATE, stage

from ghrtf_array.errors import InputError
from ghrtf_array.simulate.loudspeaker import Loudspeaker, own_voice, radiated
from ghrtf_array.simulate.scene import SPEECH_LEVEL

TIMES = np.arange(2 * RATE) / RATE


@pytest.mark.parametrize("frequency", [300, 7500])
def test_delay_and_drift_are_exact(frequency):
    sound = radiated(np.sin(2 * np.pi * frequency * TIMES), Loudspeaker(delay=0.1, drift=200), RATE)
    exact = np.sin(2 * np.pi * frequency * (TIMES * (1 - 200e-6) - 0.1))
    assert np.abs(sound - exact)[RATE // 5 :].max() < 10 ** (-90 / 20)
    assert np.abs(sound[: RATE // 20]).max() < 1e-9


def test_harmonics_lie_as_far_down_as_asked():
    sound = radiated(np.sin(2 * np.pi * 500 * TIMES), Loudspeaker(distortion=25), RATE)
    powers = np.abs(np.fft.rfft(sound[RATE // 2 :][:RATE])) ** 2
    assert 10 * np.log10(powers[500] / powers[1000::500].sum()) == pytest.approx(25, abs=0.2)
    with pytest.raises(InputError, match="Clipping cannot"):
        radiated(np.sin(2 * np.pi * 500 * TIMES), Loudspeaker(distortion=0), RATE)


def test_the_level_is_on_the_talkers_scale():
    playback = np.random.default_rng(0).standard_normal(RATE)
    echo = own_voice(stage(0.3), playback, Loudspeaker(level=20))
    assert echo.shape == (RATE, 8)
    assert echo.std() == pytest.approx(10 * SPEECH_LEVEL, rel=0.02)
    assert not own_voice(stage(0.3), 0 * playback, Loudspeaker(distortion=25)).any()
