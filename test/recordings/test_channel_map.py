"""A model's channel map is applied to a device's audio once, and never to our own."""

import io
from pathlib import Path

import numpy as np
import pytest
from support import bags
from support.sphere_array import POSITIONS, RADIUS, heard, syllables

from ghrtf_array import read_model
from ghrtf_array.recordings.audio_files import write_audio

STORED = Path(__file__).parents[1] / "stored" / "array_format_2.sofa"
SHUFFLED, SPREAD = (3, 4, 1, 2, 7, 8, 5, 6), (2, 3, 4, 5, 6, 7, 8, 9)
SAMPLES = heard(syllables(1.5), 60, 20)


def modelled(ghrtf, folder, channels):
    rows = (f"{x},{y},{z},{n}" for (x, y, z), n in zip(POSITIONS, channels, strict=True))
    (folder / "mics.csv").write_text("\n".join(["x,y,z,channel", *rows]))
    ghrtf("model", folder / "mics.csv", "--sphere", RADIUS, "--out", folder / "array.sofa")
    return folder / "array.sofa"


def as_wired(channels):
    samples = np.zeros((len(SAMPLES), max(channels) + 1 if channels == SPREAD else 8))
    samples[:, np.subtract(channels, 1)] = SAMPLES
    return samples


def azimuth(text):
    return np.median(np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)[:, 2])


@pytest.mark.parametrize("channels", [SHUFFLED, SPREAD])
def test_a_devices_recording_is_mapped_unless_channels_are_given(ghrtf, tmp_path, channels):
    array = modelled(ghrtf, tmp_path, channels)
    write_audio(tmp_path / "device.wav", as_wired(channels), 16000)
    outcome = ghrtf("locate", array, tmp_path / "device.wav", "--out", tmp_path / "found.csv")
    assert (outcome.out, outcome.status) == ("", 0)
    assert ",".join(map(str, channels)) in outcome.err
    assert azimuth((tmp_path / "found.csv").read_text()) == pytest.approx(60, abs=1)
    write_audio(tmp_path / "ordered.wav", SAMPLES, 16000)
    given = ghrtf("locate", array, tmp_path / "ordered.wav", "--channels", "1-8")
    assert azimuth(given.out) == pytest.approx(60, abs=1)
    ghrtf("export", array, "--out", tmp_path / "out.csv")
    assert tuple(np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1, usecols=4)) == channels


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.mcap"])
def test_what_simulate_wrote_is_not_mapped_again(ghrtf, tmp_path, name):
    array = modelled(ghrtf, tmp_path, SHUFFLED)
    ghrtf("simulate", array, "--talker", "60,20", "--duration", 2, "--out", tmp_path / name)
    assert azimuth(ghrtf("locate", array, tmp_path / name).out) == pytest.approx(60, abs=3)


@pytest.mark.parametrize("frame", ["head_array", "mic"])
def test_capture_nodes_bag_is_not_mapped_again_but_another_drivers_is(ghrtf, tmp_path, frame):
    samples = SAMPLES if frame == "head_array" else as_wired(SHUFFLED)
    entries = bags.audio_entries(np.round(32768 * samples).astype(np.int16), clock=lambda t: t + 1)
    for *_, fields in entries[1:]:
        fields["header"]["frame_id"] = frame
    bag = bags.write_mcap(tmp_path / "a.mcap", entries)
    found = ghrtf("locate", modelled(ghrtf, tmp_path, SHUFFLED), bag).out
    assert azimuth(found) == pytest.approx(60, abs=1)


def test_a_stored_map_opens_and_follows_its_microphones():
    model = read_model(STORED)
    assert (model.channels, model.select([1]).channels) == ((5, 2), (2,))
