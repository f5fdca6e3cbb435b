"""An array model from a SOFA file that another tool wrote."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.directions import to_angles
from ghrtf_array.errors import InputError
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.sofa_alignment import Neighbours
from ghrtf_array.model.formats.sofa_variables import SofaFile

_log = logging.getLogger(__name__)

_FAR_FIELD = 1.0
"""In metres: beyond it a head's responses hardly change with distance."""
_LEAD, _TAIL = 0.004, 0.032
"""Seconds kept before the first arrival and after the last. What follows is the room."""
_MAX_SPREAD = 0.1
"""Seconds between the first arrival and the last."""
_FINEST_STEP = 20.0
"""In Hz, for transfer functions."""
_FEWEST_TO_ALIGN = 8
"""Fewer directions are spot checks, between which nothing is read."""
_SINC_TAPS = 32
_CHUNK_VALUES = 1 << 21


def measured_model(sofa: SofaFile) -> ArrayModel:
    """Return the far-field responses, with their common delay found and their level near 1."""
    if sofa.is_spectral:
        frequencies, spectra = sofa.transfer_functions()
        responses, rate = _impulse_responses(frequencies, spectra)
        band = (float(frequencies[0]), float(frequencies[-1]))
    else:
        responses, rate = sofa.impulse_responses(), sofa.sample_rate()
        band = (0.0, rate / 2)
    directions, distances = sofa.sources()
    kept = _far_field(directions, distances)
    if len(kept) < len(directions):
        _log.info("%s repeats directions or has near sources: the farthest are used.", sofa.path)
        responses, directions = responses[kept], directions[kept]
    if not responses.any():
        raise InputError(f"{sofa.path} holds only silence. Check how it was exported.")
    if sofa.is_spectral and _runs_backwards(responses):
        _log.warning("%s has the opposite sign of phase, which is corrected.", sofa.path)
        responses, _ = _impulse_responses(frequencies, spectra[kept].conj())

    shifts = sofa.delays()[kept]
    if np.ptp(distances[kept]) > 0.01:
        # Travel time that differs with distance would spoil reading between directions.
        shifts = shifts - np.round(np.mean(_arrivals(responses) + shifts, axis=1, keepdims=True))
    responses = _direct_sound(responses, shifts, rate, sofa.path)
    arrivals = _arrivals(responses)
    delay = float(arrivals.mean() / rate)
    model = ArrayModel(
        responses=_near_unit_level(responses, rate, band, sofa.path),
        sample_rate=rate,
        directions=directions,
        positions=_plausible_positions(sofa.receivers(), directions, arrivals, sofa.path),
        delay=delay,
        band=band,
        origin=f"measured: {sofa.text('Title').strip() or sofa.path.name}",
    )
    return _aligned(model, arrivals, sofa.path) if len(directions) >= _FEWEST_TO_ALIGN else model


def _aligned(model: ArrayModel, arrivals: Indices, file: Path) -> ArrayModel:
    """Remove jumps in the latency that all microphones share, and warn of repeated responses."""
    rate = model.sample_rate
    neighbours = Neighbours(model, arrivals.mean(axis=1) / rate)
    if len(repeats := neighbours.repeats()):
        azimuths, elevations = np.round(to_angles(model.directions[repeats[0]])) + 0.0
        _log.warning(
            "%s has the same response for %d pairs of different directions, such as %g,%g and "
            "%g,%g, so they cannot be told apart. Check that the turntable moved, and the export.",
            *(file, len(repeats), azimuths[0], elevations[0], azimuths[1], elevations[1]),
        )
    if (latencies := neighbours.latencies()) is None:
        return model
    spread = 1e6 * np.ptp(latencies)
    _log.info("The latency in %s varies by %.0f microseconds, which is removed.", file, spread)
    shifts = -rate * latencies[:, None].repeat(model.microphones, axis=1)
    responses = _direct_sound(model.responses, shifts, rate, file)
    return replace(model, responses=responses, delay=float(_arrivals(responses).mean() / rate))


def _far_field(directions: Floats, distances: Floats) -> Indices:
    """Return the farthest measurement of each direction, leaving out the near field."""
    far = np.flatnonzero(distances >= min(_FAR_FIELD, 0.9 * distances.max()))
    far = far[np.argsort(-distances[far].round(3), kind="stable")]
    _, first = np.unique(np.rint(directions[far] * 1e4).astype(int), axis=0, return_index=True)
    return np.sort(far[first])


def _chunks(count: int, values_each: int) -> list[slice]:
    step = max(1, _CHUNK_VALUES // values_each)
    return [slice(start, start + step) for start in range(0, count, step)]


def _impulse_responses(frequencies: Floats, spectra: Complexes) -> tuple[Floats, float]:
    """Return responses whose spectra pass through these, but for a common delay, and their rate."""
    finest = float(np.diff(frequencies).min())
    step = finest * np.ceil(max(_FINEST_STEP, frequencies[-1] / (8 * len(frequencies))) / finest)
    # Room above the last frequency, in which to fade out, keeps the responses short.
    grid = step * np.arange(int(1.25 * frequencies[-1] / step) + 3)
    fade = np.cos(
        np.pi / 2 * np.clip((grid - frequencies[-1]) / (grid[-1] - frequencies[-1]), 0, 1)
    )
    below = np.clip(np.searchsorted(frequencies, grid) - 1, 0, len(frequencies) - 2)
    share = (grid - frequencies[below]) / np.diff(frequencies)[below]

    def between(values: Floats, share: Floats) -> Floats:
        return values[..., below] * (1 - share) + values[..., below + 1] * share

    responses = np.empty((*spectra.shape[:2], 2 * len(grid) - 2), np.float32)
    for chunk in _chunks(len(spectra), responses[0].size + spectra[0].size):
        size = between(np.abs(spectra[chunk]), np.clip(share, 0, 1)) * fade**2
        phase = between(np.unwrap(np.angle(spectra[chunk])), share)
        responses[chunk] = np.fft.irfft(size * np.exp(1j * phase))
    # A wave that reaches a microphone before the head centre has wrapped round to the end.
    loudest = int(np.einsum("mrn,mrn->n", responses, responses).argmax())
    return np.roll(responses, responses.shape[2] // 3 - loudest, axis=2), float(2 * grid[-1])


def _arrivals(responses: Floats) -> Indices:
    """Return (directions, microphones): the tap at which each response first nears its peak."""
    arrivals = np.empty(responses.shape[:2], int)
    for chunk in _chunks(len(responses), responses[0].size):
        size = np.abs(responses[chunk])
        arrivals[chunk] = np.argmax(size >= 0.7 * size.max(axis=2, keepdims=True), axis=2)
    # A dead microphone has no arrival.
    heard = responses.any(axis=2)
    return np.where(heard, arrivals, int(np.median(arrivals[heard])))


def _agreement(first: Floats, second: Floats) -> float:
    """Correlate how two quantities (directions, microphones) vary among both, from -1 to 1."""
    a, b = (
        values - values.mean(axis=0) - values.mean(axis=1, keepdims=True) + values.mean()
        for values in (first, second)
    )
    return float(np.sum(a * b) / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-9))


def _runs_backwards(responses: Floats) -> bool:
    """Whether shadowed microphones hear first, as in a solver's exp(-j w t) time convention."""
    decibels = 10 * np.log10(np.einsum("mrn,mrn->mr", responses, responses) + 1e-30)
    shadowed = np.std(decibels - decibels.mean(axis=0), axis=1).mean() > 0.5
    return bool(shadowed and _agreement(decibels, _arrivals(responses)) > 0.5)


def _direct_sound(responses: Floats, shifts: Floats, rate: float, file: Path) -> Floats:
    """Delay each response by its shift, in samples, and cut long silence and reverberation."""
    shifts = shifts - shifts.min()
    arrivals = _arrivals(responses) + shifts
    if np.ptp(arrivals) > _MAX_SPREAD * rate:
        raise InputError(
            f"The responses in {file} arrive up to {np.ptp(arrivals) / rate:.3g} s apart, which no "
            "head causes. Align them, and check that Data.Delay is in samples."
        )
    margin = _SINC_TAPS if np.any(shifts % 1) else 0
    taps = responses.shape[2] + int(np.ceil(shifts.max())) + 2 * margin
    start = max(0, int(arrivals.min() + margin - _LEAD * rate))
    stop = min(taps, int(arrivals.max() + margin + _TAIL * rate))
    if shifts.any():
        shifted = np.empty((*responses.shape[:2], stop - start), np.float32)
        for chunk in _chunks(len(responses), responses.shape[1] * taps):
            turns = (shifts[chunk, :, None] + margin) * np.fft.rfftfreq(taps)
            spectra = np.fft.rfft(responses[chunk], taps) * np.exp(-2j * np.pi * turns)
            shifted[chunk] = np.fft.irfft(spectra, taps)[..., start:stop]
        responses = shifted
    else:
        responses = np.ascontiguousarray(responses[..., start:stop])
    if stop < taps:
        fade = int(_TAIL * rate / 4)
        responses[..., -fade:] *= np.hanning(2 * fade)[fade:].astype(np.float32)
    return responses


def _near_unit_level(
    responses: Floats, rate: float, band: tuple[float, float], file: Path
) -> Floats:
    """Rescale responses that are far from the free field's level where a head is still small."""
    some = responses[:: 1 + len(responses) // 256].astype(float)
    frequencies = np.clip([300.0, 500.0, 700.0], *band)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(some.shape[2]) / rate, frequencies))
    level = np.sqrt(np.mean(np.abs(some @ waves) ** 2))
    if 0.5 <= level <= 2 or level < 1e-30:
        return responses
    _log.info("%s is scaled by %+.0f dB, to the free field's level.", file, -20 * np.log10(level))
    return responses / np.float32(level)


def _plausible_positions(
    positions: Floats | None, directions: Floats, arrivals: Indices, file: Path
) -> Floats | None:
    """Return the positions, unless they are placeholders or the responses contradict them."""
    if positions is None or not 0 < np.ptp(positions, axis=0).max() < 10:
        return None
    if _agreement(-directions @ positions.T, arrivals) > -0.5:
        return positions
    if len(positions) == 2:
        # Many published dummy heads have this fault, from an old default of the SOFA toolbox.
        _log.info("%s lists its two ears' positions in the wrong order, which is corrected.", file)
        return positions[::-1].copy()
    _log.warning("The microphone positions in %s contradict its responses; they are ignored.", file)
    return None
