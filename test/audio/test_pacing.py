import numpy as np
import pytest

from ghrtf_array.audio.pacing import Pace, short_blocks
from ghrtf_array.audio.stream import AudioBlock, AudioStream


class TwoStretches(AudioStream):
    sample_rate, channels = 16000, 1

    def blocks(self):
        yield AudioBlock(0.0, np.ones((1600, 1)))
        yield AudioBlock(1.0, np.ones((600, 1)))

    def close(self):
        pass


def test_time_moves_on_through_a_gap():
    blocks = list(short_blocks(TwoStretches()))
    sounding = [
        (round(block.time, 3), len(block.samples)) for block in blocks if block.samples.any()
    ]
    assert sounding == [(0, 512), (0.032, 512), (0.064, 512), (0.096, 64), (1, 512), (1.032, 88)]
    assert np.diff([block.time for block in blocks]).min() > 0
    assert np.diff([block.time for block in blocks]).max() < 0.04


def test_the_speed_can_change_while_playing():
    speeds = iter([2, 0.5])
    pace = Pace(lambda: next(speeds))
    assert pace.seconds_until(1000) == pytest.approx(500, abs=10)
    assert pace.seconds_until(1100) == pytest.approx(700, abs=10)
