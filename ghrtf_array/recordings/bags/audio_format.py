"""Settling a topic's format from the bag, the flags and the rate at which its data came."""

from __future__ import annotations

import logging
from collections.abc import Sequence

import numpy as np

from ghrtf_array.audio.pcm import pcm_format
from ghrtf_array.audio.stream import InputOptions, check_audio_format
from ghrtf_array.errors import InputError
from ghrtf_array.recordings.bags.audio_messages import Format

_log = logging.getLogger(__name__)

_USUAL_RATES = (16000, 48000, 44100, 32000, 22050, 8000, 96000)
_FEWEST_MESSAGES = 8
_SHORTEST_SPAN = 0.5
"""Seconds."""


def settled_format(
    source: str, stated: Format, options: InputOptions, arrivals: Sequence[tuple[int, int]]
) -> Format:
    """Return the whole format. `arrivals` are the first messages' times (ns) and sizes (bytes)."""
    flagged = Format(options.raw_format or "", options.raw_rate or 0, options.raw_channels or 0)
    stated, flagged = _standard(stated), _standard(flagged)
    result = stated.filled(flagged).filled(Format("S16LE"))
    width = pcm_format(result.sample_format).width
    measured, tolerance = _data_rates(arrivals)
    if not all(result):
        raise InputError(
            f"{source} does not state its whole format. {_advice(stated, result, measured)}"
        )
    check_audio_format(source, result.rate, result.channels)
    if flagged.filled(result) != result:
        _log.warning("%s states %s, which counts rather than the --raw flags.", source, result)
    if odd := next((size for _, size in arrivals if size % (width * result.channels)), 0):
        raise InputError(
            f"{source} has a message of {odd} bytes, which are not whole frames of {result}. "
            + ("Check what published it." if all(stated) else _advice(stated, result, measured))
        )

    expected = width * result.channels * result.rate
    if not measured and not all(stated):
        _log.info("%s is too short to check %s against its data rate.", source, result)
    if measured and all(abs(rate / expected - 1) > tolerance for rate in measured):
        fault = f"{source} has {measured[0]:,.0f} bytes a second, but {result} takes {expected:,}."
        if not all(stated):
            raise InputError(f"{fault} {_advice(stated, result, measured)}")
        _log.warning("%s Its format or its stamps are wrong, or much was dropped.", fault)
    return result


def _standard(format: Format) -> Format:
    name = format.sample_format
    return format._replace(sample_format=name and pcm_format(name).name)


def _data_rates(arrivals: Sequence[tuple[int, int]]) -> tuple[list[float], float]:
    """Return readings in bytes a second, the overall one first, and their relative error.

    Bursts spoil the readings over few messages, and gaps those over many.
    """
    times = np.array([(time - arrivals[0][0]) / 1e9 for time, _ in arrivals])
    if len(times) < _FEWEST_MESSAGES or times[-1] < _SHORTEST_SPAN:
        return [], 0.0
    totals = np.cumsum([size for _, size in arrivals])
    lags = [lag for lag in (len(times) - 1, 64, 8, 1) if lag < len(times)]
    paces = [np.median((times[n:] - times[:-n]) / (totals[n:] - totals[:-n])) for n in lags]
    return [float(1 / pace) for pace in paces if pace > 0], 0.03 + 0.1 / times[-1]


def _advice(stated: Format, tried: Format, measured: Sequence[float]) -> str:
    """Return the flags that are missing, with values that fit the data rate if any do."""
    guess, lead = stated.filled(Format(tried.sample_format, 16000, 8)), "Describe it, for example"
    if measured:
        samples = measured[0] / pcm_format(tried.sample_format).width
        for rate in [stated.rate] if stated.rate else _USUAL_RATES:
            channels = stated.channels or max(round(samples / rate), 1)
            if abs(rate * channels / samples - 1) < 0.04:
                guess, lead = Format(tried.sample_format, rate, channels), "Its data rate would fit"
                break
    flags = zip(("--raw-format", "--raw-rate", "--raw-channels"), stated, guess, strict=True)
    return f"{lead} {' '.join(f'{flag} {value}' for flag, known, value in flags if not known)}."
