"""Checking a recorded topic's format against its data, and advising on it."""

from __future__ import annotations

import logging
from collections.abc import Sequence

from ghrtf_array.audio.formats import DataRate, Format, chosen_format
from ghrtf_array.audio.pcm import pcm_format
from ghrtf_array.audio.stream import check_audio_format
from ghrtf_array.errors import InputError

_log = logging.getLogger(__name__)

_USUAL_RATES = (16000, 48000, 44100, 32000, 22050, 8000, 96000)


def settled_format(
    source: str, stated: Format, given: Format, arrivals: Sequence[tuple[int, int]]
) -> Format:
    """Return the whole format. `arrivals` are the first messages' times (ns) and sizes (bytes)."""
    measured = DataRate(arrivals)
    result = chosen_format(stated, given, measured)
    advice = _advice(stated, result, measured.readings)
    if not all(result):
        raise InputError(f"{source} does not state its whole format. {advice}")
    check_audio_format(source, result.rate, result.channels)
    if given.filled(result) != result:
        _log.warning(
            "%s states %s. Its data rate agrees, so that counts rather than the --raw flags.",
            source,
            result,
        )
    if odd := next((size for _, size in arrivals if size % result.frame_bytes), 0):
        raise InputError(
            f"{source} has a message of {odd} bytes, which are not whole frames of {result}. "
            + ("Check what published it, and any --raw flags." if all(stated) else advice)
        )
    if not measured.readings and not all(stated):
        _log.info("%s is too short to check %s against its data rate.", source, result)
    if measured.readings and not measured.fits(result):
        fault = (
            f"{source} has {measured.readings[0]:,.0f} bytes a second, but {result} takes "
            f"{result.frame_bytes * result.rate:,}."
        )
        if not all(stated):
            raise InputError(f"{fault} {advice}")
        _log.warning("%s Its format or its stamps are wrong, or much was dropped.", fault)
    return result


def _advice(stated: Format, tried: Format, measured: Sequence[float]) -> str:
    """Return the flags that are missing, with values that fit the data rate if any do."""
    guess = Format(tried.sample_format, stated.rate or 16000, stated.channels or 8)
    lead = "Describe it, for example"
    if measured:
        samples = measured[0] / pcm_format(tried.sample_format).width
        for rate in [stated.rate] if stated.rate else _USUAL_RATES:
            channels = stated.channels or max(round(samples / rate), 1)
            if abs(rate * channels / samples - 1) < 0.04:
                guess, lead = Format(tried.sample_format, rate, channels), "Its data rate would fit"
                break
    flags = zip(("--raw-format", "--raw-rate", "--raw-channels"), stated, guess, strict=True)
    return f"{lead} {' '.join(f'{flag} {value}' for flag, known, value in flags if not known)}."
