"""MP3 in bags, against the sound that was encoded."""

import io

import numpy as np
import pytest
import soundfile
from scipy import signal
from support import bags
from support.bags import read, write_mcap

from ghrtf_array.errors import InputError
from ghrtf_array.recordings.bags import mp3

CODEC_DELAY = 1105
"""Samples, of LAME's encoder and any decoder together."""


def sound(rate, channels):
    times = np.arange(2 * rate)[:, None] / rate
    return 0.3 * signal.chirp(times, 200, 2, 2000) * np.array([1, -0.5])[:channels]


def encoded(rate, channels, mode):
    file, settings = io.BytesIO(), {"bitrate_mode": mode, "compression_level": 0.2}
    soundfile.write(file, sound(rate, channels), rate, format="MP3", **settings)
    return file.getvalue()


@pytest.mark.parametrize(
    ("rate", "channels", "mode"),
    [(16000, 1, "CONSTANT"), (44100, 2, "VARIABLE"), (8000, 2, "CONSTANT")],
)
def test_mp3_is_decoded_however_it_is_cut(monkeypatch, rate, channels, mode):
    monkeypatch.setattr(mp3, "_BATCH", 7)
    data = encoded(rate, channels, mode)
    pieces = [(0, data[start : start + 500]) for start in range(0, len(data), 500)]
    format = mp3.mp3_format(data)
    assert format[1:] == (rate, channels)
    pcm = b"".join(piece for _, piece in mp3.decoded(iter(pieces), format, pytest.fail))
    samples = np.frombuffer(pcm, "<f4").reshape(-1, channels)[CODEC_DELAY:][: 2 * rate]
    # At some bit rates LAME lowers the level by 5 %. A sample's shift would give 0.035 or more.
    assert np.std(samples - sound(rate, channels)) < 0.015


@pytest.mark.parametrize("announced", [False, True])
def test_an_mp3_bag_keeps_its_time_across_a_drop(tmp_path, caplog, announced):
    frames = mp3._split(encoded(16000, 2, "CONSTANT"))[0][1:]
    kept = [(n * 0.036, "/audio", bags.DATA, {"data": f}) for n, f in enumerate(frames)]
    del kept[20:25], kept[:2]
    info = [bags.info_entry(2, coding_format="mp3")] if announced else []
    samples = read(write_mcap(tmp_path / "a.mcap", kept + info)) / 32768
    assert np.isnan(samples[18 * 576 : 23 * 576]).all()
    error = samples[: 2 * 16000 + CODEC_DELAY - 1152] - sound(16000, 2)[1152 - CODEC_DELAY :]
    assert np.std(error[4 * 576 : 18 * 576]) < 0.01
    assert np.std(error[27 * 576 :]) < 0.01
    assert "MP3, which can harm directions" in caplog.text


def test_an_old_libsndfile_gets_the_remedy(tmp_path, monkeypatch):
    bag = write_mcap(
        tmp_path / "a.mcap", [(0, "/audio", bags.DATA, {"data": encoded(16000, 1, "CONSTANT")})]
    )
    monkeypatch.setattr(soundfile, "available_formats", dict)
    with pytest.raises(InputError, match="pip install -U soundfile"):
        read(bag)
