"""ghrtf locate, beamform and noise, as users run them."""

import io

import numpy as np
import pytest
import soundfile
from support.scenes import RATE, as_numbers, in_pieces, scene, sphere, talker

from ghrtf_array.audio.stream import AudioBlock, AudioStream
from ghrtf_array.listen.faces import Localiser
from ghrtf_array.listen.options import BeamOptions, LocateOptions
from ghrtf_array.model.formats.sofa import write_model
from ghrtf_array.recordings.audio_files import write_audio
from ghrtf_array.recordings.beamform_job import write_beam, write_track_beams
from ghrtf_array.recordings.recording import Recording
from ghrtf_array.simulate.bag_file import write_bag
from ghrtf_array.simulate.scene import Fan

DEFAULTS = LocateOptions(), BeamOptions()


class Blocks(AudioStream):
    def __init__(self, blocks):
        self.sample_rate, self.channels, self._blocks = RATE, 8, blocks

    def blocks(self):
        return (AudioBlock(start / RATE, samples) for start, samples in self._blocks)

    def close(self):
        pass


def stream(samples, sizes):
    pieces = in_pieces(samples, sizes)
    return Blocks(list(zip(np.cumsum([0, *map(len, pieces)]), pieces, strict=False)))


@pytest.fixture(scope="module")
def turns():
    """Two talkers: one speaks for two seconds, and then the other."""
    return scene(talker(-30, 10, pauses=[(2, 9)]), talker(100, voice=3, start=2.2), duration=5)


@pytest.fixture(scope="module")
def files(tmp_path_factory, turns):
    folder = tmp_path_factory.mktemp("écoute à deux")
    write_model(folder / "array.sofa", sphere())
    write_audio(folder / "talk.wav", turns.samples, RATE)
    return folder / "array.sofa", folder / "talk.wav"


def heard_in(blocks):
    recording = Recording(sphere(), blocks)
    return list(recording.heard_by(recording.listener()))


def rows(text):
    return np.atleast_1d(np.genfromtxt(io.StringIO(text), delimiter=",", names=True))


def likeness(audio, reference, start=0.0, end=5.0):
    span = slice(round(start * RATE), round(end * RATE))
    return np.corrcoef(audio[span], reference[span])[0, 1]


def test_locate_prints_a_row_for_each_source(ghrtf, files):
    outcome = ghrtf("locate", *files)
    found = rows(outcome.out)
    assert (outcome.status, outcome.err) == (0, "")
    assert found.dtype.names == ("time", "id", "azimuth", "elevation", "confidence")
    assert found[found["id"] == 1]["azimuth"] == pytest.approx(-30, abs=3)
    assert found[found["id"] == 2]["azimuth"] == pytest.approx(100, abs=3)
    assert found[found["id"] == 2]["time"][0] == pytest.approx(2.3, abs=0.2)


def test_locate_reads_bags_and_picks_channels(ghrtf, files, turns, tmp_path):
    write_bag(tmp_path / "talk.mcap", turns.samples[:, ::-1], RATE, sample_format="F32LE")
    outcome = ghrtf("locate", files[0], tmp_path / "talk.mcap", "--channels", "8,7,6,5,4,3,2,1")
    assert outcome.out == ghrtf("locate", *files).out


def test_locate_reads_a_file_for_each_channel(ghrtf, files, turns, tmp_path):
    names = [tmp_path / f"ch{number}.wav" for number in range(1, 9)]
    for name, channel in zip(names, turns.samples.T, strict=True):
        write_audio(name, channel[:, None], RATE)
    assert ghrtf("locate", files[0], *names).out == ghrtf("locate", *files).out
    assert ghrtf("locate", files[0], *names[:3]).refused("ch3.wav has 3 channels")


@pytest.mark.parametrize("frames", [1, 100, RATE])
def test_silence_and_short_files_give_a_header_and_a_beam(ghrtf, files, tmp_path, frames):
    write_audio(tmp_path / "quiet.wav", np.zeros((frames, 8)), RATE)
    outcome = ghrtf("locate", files[0], tmp_path / "quiet.wav")
    assert (outcome.status, outcome.out) == (0, "time,id,azimuth,elevation,confidence\n")
    assert ("too short" in outcome.err) == (frames < RATE)
    outcome = ghrtf("beamform", files[0], tmp_path / "quiet.wav", "--out", tmp_path / "beam.wav")
    assert "No talker was found" in outcome.err
    assert soundfile.info(tmp_path / "beam.wav").frames == frames


def test_the_beam_follows_each_talker_in_turn(ghrtf, files, turns, tmp_path):
    assert ghrtf("beamform", *files, "--out", tmp_path / "beam.wav").status == 0
    info, audio = soundfile.info(tmp_path / "beam.wav"), soundfile.read(tmp_path / "beam.wav")[0]
    assert (info.channels, info.samplerate, info.subtype) == (1, RATE, "PCM_16")
    assert info.frames == len(turns.samples)
    assert likeness(audio, turns.references[:, 0], 0.5, 2) > 0.98
    assert likeness(audio, turns.references[:, 1], 3, 5) > 0.98


def test_a_fixed_look_stays_put(ghrtf, files, turns, tmp_path):
    ghrtf("beamform", *files, "--out", tmp_path / "beam.wav", "--look", "-30,10")
    audio = soundfile.read(tmp_path / "beam.wav")[0]
    assert likeness(audio, turns.references[:, 0], 0, 2) > 0.98
    assert audio[3 * RATE :].std() < turns.references[3 * RATE :, 1].std() / 2


def test_each_track_gets_a_file_with_its_first_word(ghrtf, files, turns, tmp_path):
    outcome = ghrtf("beamform", *files, "--out", tmp_path / "new" / "beam.flac", "--per-track")
    written = sorted((tmp_path / "new").iterdir())
    assert [file.name for file in written] == ["beam_1.flac", "beam_2.flac"]
    assert outcome.out.splitlines() == list(map(str, written))
    first, second = (soundfile.read(file)[0] for file in written)
    assert likeness(first, turns.references[:, 0], 0, 2) > 0.98
    assert likeness(second, turns.references[:, 1], 2.2, 5) > 0.98


def test_a_forgotten_tracks_file_ends_and_the_next_is_still_aligned(turns, tmp_path):
    blocks = Blocks([(0, turns.samples[: 2 * RATE]), (10 * RATE, turns.samples[2 * RATE :])])
    first, second = write_track_beams(Recording(sphere(), blocks), tmp_path / "beam.wav", *DEFAULTS)
    assert soundfile.info(first).duration < 10.2
    assert likeness(soundfile.read(second)[0][8 * RATE :], turns.references[:, 1], 2.2, 5) > 0.98


def test_an_overload_clips_and_never_wraps(ghrtf, files, turns, tmp_path):
    write_audio(tmp_path / "loud.wav", 40 * turns.samples, RATE)
    arguments = (tmp_path / "loud.wav", "--out", tmp_path / "beam.wav", "--look", "-30,10")
    assert "were clipped" in ghrtf("beamform", files[0], *arguments).err
    audio, wanted = soundfile.read(tmp_path / "beam.wav")[0], 40 * turns.references[:, 0]
    assert (audio * np.sign(wanted))[np.abs(wanted) > 2].min() > 0.99


def test_a_following_beam_does_not_depend_on_block_size(turns):
    one, other = (
        np.concatenate([each.beam.samples for each in heard_in(stream(turns.samples, sizes))])
        for sizes in ([1 << 16], [160, 1, 999])
    )
    assert np.abs(one - other).max() < 1e-7


def test_a_jump_in_a_streams_time_is_a_gap(turns, tmp_path):
    blocks = [(0, turns.samples[:RATE]), (2 * RATE, turns.samples[2 * RATE :])]
    localiser = Localiser(sphere(), RATE)
    expected = localiser.push(blocks[0][1])
    localiser.skip(RATE)
    expected += localiser.push(blocks[1][1])
    estimates = [each for heard in heard_in(Blocks(blocks)) for each in heard.estimates]
    assert as_numbers(estimates) == as_numbers(expected)
    write_beam(Recording(sphere(), Blocks(blocks)), tmp_path / "beam.wav", *DEFAULTS)
    audio = soundfile.read(tmp_path / "beam.wav")[0]
    assert likeness(audio, turns.references[:, 1], 3, 5) > 0.98


def test_noise_is_taken_as_a_recording_or_as_its_profile(ghrtf, files, tmp_path):
    fan, array = Fan(170, level=5), files[0]
    write_audio(tmp_path / "fan.wav", scene(fan=fan, rate=48000, seed=1).samples, 48000)
    write_audio(tmp_path / "talk.wav", scene(talker(60), fan=fan).samples, RATE)
    assert ghrtf("noise", array, tmp_path / "fan.wav", "--out", tmp_path / "fan.h5").status == 0
    recording, profile = (
        ghrtf("locate", array, tmp_path / "talk.wav", "--no-adapt", "--noise", tmp_path / name).out
        for name in ("fan.wav", "fan.h5")
    )
    assert recording == profile
    assert rows(profile)["azimuth"] == pytest.approx(60, abs=5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--channels", "1,2"], "8 microphones"),
        (["--sources", "5"], "from 1 to 4"),
        (["--band", "4000,300"], "Give 300,4000"),
        (["--band", "1000,1050"], "too little"),
        (["--noise", "absent.h5"], "does not exist"),
        (["--look", "10"], "AZ,EL"),
        (["--look", "0,0", "--per-track"], "takes no --look"),
        (["--method", "mdvr"], "Did you mean mvdr"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(ghrtf, files, tmp_path, arguments, words):
    assert ghrtf("beamform", *files, "--out", tmp_path / "beam.wav", *arguments).refused(words)
    assert not list(tmp_path.iterdir())


def test_inputs_are_never_overwritten_or_mistaken(ghrtf, files):
    assert ghrtf("beamform", *files, "--out", files[1]).refused("also an input")
    assert ghrtf("noise", *files, "--out", files[0]).refused("also an input")
    outcome = ghrtf("locate", *files, "--noise", files[0])
    assert outcome.refused("not a noise profile")
    assert not outcome.out
