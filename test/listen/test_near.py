"""Talkers so near that their wavefronts are curved."""

import numpy as np
import pytest
from support.scenes import RATE, errors_while_speaking, ids, in_pieces, median_error, scene, talker

from ghrtf_array.directions import from_angles
from ghrtf_array.listen.faces import Beamformer, Localiser
from ghrtf_array.listen.options import BeamOptions
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.model.ideal import free_field_model
from ghrtf_array.paths import bundled_file


@pytest.mark.parametrize(("diagonal", "distance"), [(0.6, 0.5), (0.6, 1.2), (1.4, 1.5), (1.4, 50)])
def test_a_wide_square_finds_one_talker_and_invents_none(diagonal, distance):
    model = free_field_model(diagonal / 2 * from_angles([45, 135, 225, 315], 0))
    source = talker(107, 25, distance=distance, start=0.5)
    rendering = scene(source, model=model, rt60=0.3 * (distance < 2), duration=4)
    estimates = Localiser(model, RATE).push(rendering.samples)
    assert ids(estimates) == {1}
    assert np.mean(errors_while_speaking(estimates, rendering.truth)[0] < 5) > 0.9


def test_the_bundled_head_locates_and_passes_a_talker_at_40_cm():
    head = read_model(bundled_file("data/array.sofa"))
    rendering = scene(talker(-63, 12, distance=0.4), model=head, rt60=0.3, duration=4)
    assert median_error(Localiser(head, RATE).push(rendering.samples), -63, 12) < 1

    def beam(sizes):
        beamformer = Beamformer(head, RATE, BeamOptions(look=(-63, 12)))
        pieces = map(beamformer.push, in_pieces(rendering.samples, sizes))
        return np.concatenate([*pieces, beamformer.flush()])

    output, clean = beam([100_000]), rendering.references[:, 0]
    target = clean * (clean @ output) / (clean @ clean)
    assert 10 * np.log10((target @ target) / np.sum((output - target) ** 2)) > 10
    assert beam([333, 2000]) == pytest.approx(output, abs=1e-6)
