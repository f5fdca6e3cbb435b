"""The whole listening path with the robot's packages alone, so that the oldest numpy can run it."""

import numpy as np
import pytest

from ghrtf_array.directions import angle_between
from ghrtf_array.listen.faces import Beamformer, Localiser
from ghrtf_array.listen.noise import NoiseRecorder
from ghrtf_array.listen.noise_file import read_noise, write_noise
from ghrtf_array.listen.options import BeamOptions
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.paths import bundled_file


@pytest.mark.parametrize("microphones", [[0, 1], list(range(8)), 3 * list(range(8))], ids=len)
def test_locating_and_beamforming(tmp_path, microphones):
    model = read_model(bundled_file("data/array.sofa")).select(microphones)
    random = np.random.default_rng(0)
    bursts = 0.05 * random.standard_normal(24000) * (np.arange(24000) % 6000 > 3000)
    samples = np.stack([np.convolve(bursts, taps) for taps in model.responses[1200]], axis=1)
    hiss = 1e-4 * random.standard_normal(samples.shape)
    recorder = NoiseRecorder(len(microphones), 16000)
    recorder.push(hiss)
    write_noise(tmp_path / "noise.h5", recorder.profile())

    localiser = Localiser(model, 16000, noise=read_noise(tmp_path / "noise.h5"))
    found = localiser.push(samples + hiss)[-1].sources[0].direction
    true = model.directions[1200]
    assert angle_between(found, localiser.ambiguity.fold(true) if localiser.ambiguity else true) < 3

    beamformer = Beamformer(model, 16000, BeamOptions(method="mvdr", post_filter=True))
    beamformer.steer(true)
    audio = beamformer.push(samples + hiss)[round(model.delay * 16000) :][:20000]
    assert np.corrcoef(audio, bursts[:20000])[0, 1] > 0.95
