"""The canceller's output, against the sound that the microphones would have heard with no echo."""

import numpy as np
import pytest
from scipy.signal import fftconvolve
from support.scenes import RATE, in_pieces

from ghrtf_array.errors import InputError
from ghrtf_array.listen.echo.canceller import EchoCanceller
from ghrtf_array.listen.echo.status import EchoStatus
from ghrtf_array.listen.frames import Stft


def cancel(heard, playback, rate=RATE):
    canceller = EchoCanceller(heard.shape[1], playback.shape[1], rate)
    return np.concatenate([canceller.push(heard, playback), canceller.flush()]), canceller.status


def removed(echo, left, start, end=None, rate=RATE):
    span = slice(round(start * rate), end and round(end * rate))
    return 10 * np.log10(np.sum(echo[span] ** 2) / np.sum(left[span] ** 2))


@pytest.mark.parametrize(("delay", "drift"), [(0, 0), (0.12, 50), (0.49, -200)])
def test_delay_and_drift_are_found_and_double_talk_is_kept(room, delay, drift):
    echo = room.echo(delay=delay, drift=drift)
    out, status = cancel(echo + room.near, room.playback())
    assert removed(echo, out - room.near, 2, 3) > 20
    assert removed(echo, out - room.near, 3) > 25
    assert status.delay == pytest.approx(delay + 8e-6 * drift, abs=5e-4)
    assert status.drift == pytest.approx(drift, abs=3)
    assert status.removed == pytest.approx(17.5, abs=4)
    assert status.warning is None


def test_the_phase_between_microphones_is_kept(room):
    out, _ = cancel(room.echo() + room.near, room.playback())
    ours, true = (Stft(RATE).analyse(x[4 * RATE :].T)[..., 10:100] for x in (out, room.near))
    ours, true = (np.sum(spectra[1:] * spectra[0].conj(), axis=1) for spectra in (ours, true))
    assert np.degrees(np.median(np.abs(np.angle(ours * true.conj())))) < 5


def test_distortion_is_cancelled_too(room):
    echo = room.echo(distortion=15)
    assert removed(echo, cancel(echo + room.noise, room.playback())[0] - room.noise, 4) > 25


@pytest.mark.parametrize(
    "after",
    [{"delay": 0.0273}, {"level": 25}, {"level": 5}, {"azimuth": 90}],
    ids=str,
)
def test_recovery_from_a_change(room, after):
    echo = room.switch(room.echo(delay=0.12), room.echo(**{"delay": 0.12} | after), 4)
    out, _ = cancel(echo + room.noise, room.playback())
    assert removed(echo, out - room.noise, 6.5 if "azimuth" in after else 5) > 20


def test_stereo(room):
    echo = room.echo(azimuth=90) + room.echo(voice=2, azimuth=-90)
    out, _ = cancel(echo + room.noise, np.hstack([room.playback(), room.playback(2)]))
    assert removed(echo, out - room.noise, 5) > 20


@pytest.mark.parametrize("rate", [8000, 44100])
def test_other_sample_rates(rate):
    random = np.random.default_rng(0)
    playback = 0.05 * random.standard_normal((3 * rate, 1))
    response = random.standard_normal((200, 2)) * 0.95 ** np.arange(200)[:, None]
    echo = fftconvolve(playback, np.pad(response, ((rate // 10, 0), (0, 0))), axes=0)[: 3 * rate]
    out, status = cancel(echo, playback, rate)
    assert removed(echo, out, 2, rate=rate) > 25
    assert status.delay == pytest.approx(0.1, abs=0.004)


def test_nothing_depends_on_the_size_of_a_push_and_audio_waits_less_than_a_hop(room):
    both = np.hstack([room.echo(delay=0.12, drift=50) + room.near, room.playback()])[:30001]
    canceller, pieces, waiting = EchoCanceller(8, 1, RATE), [], 0
    for piece in in_pieces(both, [1, 700, 0, 255, 4000]):
        pieces.append(canceller.push(piece[:, :8], piece[:, 8:]))
        waiting += len(piece) - len(pieces[-1])
        assert 0 <= waiting < 0.016 * RATE
    whole, status = cancel(both[:, :8], both[:, 8:])
    assert np.array_equal(np.concatenate([*pieces, canceller.flush()]), whole)
    assert canceller.status == status


def test_with_silent_playback_the_audio_passes_bit_for_bit(room):
    heard = room.near[:-77].copy()
    heard[1000, 2] = np.nan
    out, status = cancel(heard, np.zeros((len(heard), 1)))
    assert out.tobytes() == heard.tobytes()
    assert status == EchoStatus()


def test_audio_passes_unchanged_again_after_the_robot_stops(room):
    heard = room.switch(room.echo(), room.near, 3)
    out, _ = cancel(heard, room.switch(room.playback(), 0 * room.playback(), 3))
    assert np.array_equal(out[5 * RATE :], heard[5 * RATE :])


def test_a_gap_keeps_what_was_learned(room):
    echo, playback = room.echo(delay=0.12, drift=50), room.playback()
    canceller, stop, resume = EchoCanceller(8, 1, RATE), 4 * RATE + 100, 6 * RATE
    before = canceller.push(echo[:stop], playback[:stop])
    assert len(before) + len(canceller.skip(resume - stop)) == stop
    after = canceller.push(echo[resume:], playback[resume:])
    assert removed(echo[resume:], after, 0.3, 1) > 22


def test_faulty_samples_do_no_lasting_harm(room):
    echo, playback = room.echo(), room.playback()
    heard = echo + room.noise
    heard[2 * RATE : 3 * RATE : 500, 0] = np.nan
    heard[2 * RATE : 4 * RATE, 1] = 0
    heard[2 * RATE : 4 * RATE, 2] = np.clip(heard[2 * RATE : 4 * RATE, 2], -0.06, 0.06)
    heard[3 * RATE, 3], playback[3 * RATE + 999] = 1e30, np.inf
    heard[:, 7] = 0
    out, _ = cancel(heard, playback)
    assert not out[:, 7].any()
    for channel in range(7):
        assert removed(echo[:, channel], (out - room.noise)[:, channel], 5) > 20


def test_playback_that_never_matches_is_named_and_does_no_harm(room):
    heard = room.near + room.echo(voice=2, azimuth=-90)
    out, status = cancel(heard, room.playback())
    assert "does not match" in status.warning
    assert "muted" in status.warning
    assert np.array_equal(out, heard)


def test_playback_that_comes_late_is_partly_cancelled_and_named(room):
    echo, noise = room.echo(delay=-0.001)[: 4 * RATE], room.noise[: 4 * RATE]
    out, status = cancel(echo + noise, room.playback()[: 4 * RATE])
    assert removed(echo, out - noise, 2) > 10
    assert status.delay == pytest.approx(-0.001, abs=5e-4)
    assert "after its echo" in status.warning


def test_wrong_shapes_are_refused():
    with pytest.raises(InputError, match="3 channels"):
        EchoCanceller(4, 3, RATE)
    with pytest.raises(InputError, match="equally long"):
        EchoCanceller(4, 1, RATE).push(np.zeros((10, 4)), np.zeros((9, 1)))
