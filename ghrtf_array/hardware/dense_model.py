"""A model made of dense measurements alone."""

import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from ghrtf_array.algebra import power
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.audio.filters import fade
from ghrtf_array.errors import InputError
from ghrtf_array.hardware.calibration import Calibration, HeldOutErrors, folds, held_out_errors
from ghrtf_array.hardware.diagnosis import fitted_band
from ghrtf_array.hardware.fit import lags_within, phasors
from ghrtf_array.hardware.takes import FREQUENCY_STEP, Field
from ghrtf_array.hardware.wiring import arrival_leads, slopes
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.subsets import at_rows

_WIDEST_GAP_DEGREES = 20.0
_FEWEST_DIRECTIONS = 18
_SAMPLE_RATE = 16000.0
LONGEST_WINDOW = 0.6 / FREQUENCY_STEP
"""Seconds: what a response has room for after the direct sound."""
_MOST_SCORED = 30
"""Takes in each fold."""


def dense_model(field: Field, design: ArrayModel, positions: Floats | None) -> Calibration:
    """Return the measurements as a model. `design` is only its yardstick, and gives its frame.

    `positions` (channels, 3), let it read between directions; if None, arrival times give them.
    """
    _, first = np.unique(field.directions.round(4) + 0.0, axis=0, return_index=True)
    field = field.of_takes(np.sort(first))
    _check_dense(field)
    origin = f"measured from {len(field.directions)} directions"
    leads = arrival_leads(field.spectra, field.frequencies, field.reach)
    if positions is None:
        positions = design.centre + design.speed_of_sound * slopes(field.directions, leads)
        origin += "; positions estimated from arrival times"
    offset = np.mean(positions - design.centre, axis=0) / design.speed_of_sound
    model = ArrayModel(
        responses=_responses(field, _without_loudspeaker(field, leads, offset)),
        sample_rate=_SAMPLE_RATE,
        directions=field.directions,
        positions=positions,
        delay=0.4 / FREQUENCY_STEP,
        centre=design.centre,
        frame=design.frame,
        mount=design.mount,
        band=(float(field.frequencies[0]), float(field.frequencies[-1])),
        origin=origin,
        speed_of_sound=design.speed_of_sound,
    )
    band, scores = field.between(*fitted_band(field, design)), []
    for kept, others in folds(len(field.directions)):
        rest = at_rows(model, kept)
        test = band.of_takes(others[:: 1 + len(others) // _MOST_SCORED])
        both = [
            held_out_errors(m, test.frequencies, test.unshifted(), test.directions)
            for m in (design, rest)
        ]
        scores.append([(each.misfits, each.errors) for each in both])
    before, after = (HeldOutErrors(*both) for both in np.concatenate(scores, axis=2))
    return Calibration(model, "everything, from the measurements alone", before, after)


def _check_dense(field: Field) -> None:
    count = len(field.directions)
    chords = KDTree(field.directions).query(field.directions, 2)[0][:, 1]
    gap = np.degrees(2 * np.arcsin(min(np.median(chords) / 2, 1)))
    if count < _FEWEST_DIRECTIONS or gap > _WIDEST_GAP_DEGREES + 0.5:
        raise InputError(
            f"A model from measurements alone needs {_FEWEST_DIRECTIONS} or more directions, at "
            f"most {_WIDEST_GAP_DEGREES:g} degrees apart; there are {count}, {gap:.0f} degrees "
            "apart. Measure more, or leave out --measured-only."
        )
    if field.silent.any() or field.shifts.any():
        channel = field.numbers[field.silent | (field.shifts != 0)][0]
        raise InputError(
            f"Channel {channel} is dead or far out of step. Mend it, or leave out --measured-only."
        )


def _without_loudspeaker(field: Field, leads: Floats, offset: Floats) -> Complexes:
    """Take out each take's level and latency, and the colour that all of them share.

    `offset` (3,) is from the head's centre, to which time refers, to the microphones' mean, in s.
    """
    frequencies = field.frequencies
    # A head hardly changes the level of low frequencies, so there the takes should be alike.
    low = (frequencies >= 300) & (frequencies <= 800)
    spectra = field.spectra / np.sqrt(power(field.spectra[low]).mean(axis=(0, 2)))[:, None]
    fronts = spectra * phasors(-frequencies, leads.ravel()).reshape(spectra.shape)
    fronts = fronts.mean(axis=2)
    lags, colour = lags_within(field.reach + 2e-4, 2e-6), fronts[:, 0]
    for _ in range(2):
        cross = fronts * colour.conj()[:, None]
        late = lags[np.real(phasors(lags, frequencies) @ (cross / np.abs(cross))).argmax(axis=0)]
        colour = np.mean(fronts * phasors(frequencies, late), axis=1)
    late += field.directions @ offset
    levels = np.sqrt(power(spectra).mean(axis=(1, 2)))
    inverse = np.exp(-1j * np.angle(colour)) / np.maximum(levels, 0.01 * levels.max())
    return spectra * (inverse[:, None] * phasors(frequencies, late))[..., None]


def _responses(field: Field, spectra: Complexes) -> Floats:
    """Return (takes, channels, taps), 0.4 of their length late, that fade outside the band."""
    taps = round(_SAMPLE_RATE / FREQUENCY_STEP)
    grid, (low, high) = fft.rfftfreq(taps, 1 / _SAMPLE_RATE), field.frequencies[[0, -1]]
    rows = np.rint((np.clip(grid, low, high) - low) / FREQUENCY_STEP).astype(int)
    shape = (
        fade(grid / low)
        * fade(1 - (grid - high) / 500)
        * np.exp(-0.8j * np.pi * grid / FREQUENCY_STEP)
    )
    return (
        fft.irfft(spectra[rows] * shape[:, None, None], axis=0)
        .transpose(1, 2, 0)
        .astype(np.float32)
    )
