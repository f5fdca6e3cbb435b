"""What is wrong with a built array, and what the measurements cannot tell."""

from dataclasses import dataclass, replace

import numpy as np

from ghrtf_array.algebra import adjoint, power
from ghrtf_array.arrays import Complexes, Floats, Mask
from ghrtf_array.directions import angle_between
from ghrtf_array.errors import InputError
from ghrtf_array.hardware import faults
from ghrtf_array.hardware.faults import Fault, listed
from ghrtf_array.hardware.fit import ChannelFit, whitened
from ghrtf_array.hardware.options import Tolerances
from ghrtf_array.hardware.takes import Field, loud_enough
from ghrtf_array.hardware.wiring import Wiring, find_wiring
from ghrtf_array.listen.options import LocateOptions
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.subsets import spread, thinned

_MOST_TAKES = 240
_COVERED_DEGREES = 15.0
_STRAY_DEGREES = 20.0
_LEAST_SPREAD_DEGREES = 20.0
_UNRELATED_MISFIT = 0.75
_POOR_MISFIT = 0.2
_TWIN_MISFIT = 0.1
_MOST_HIDDEN_SWAPS = 0.05
"""The share of all possible swaps that a pass may leave unchecked."""
_SURELY_WEAK_DB = 7.0
_STANDARD_ERRORS = 2.0


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The faults of an array. Channels are indices from 0 here, but users' numbers in `faults`."""

    field: Field
    """The takes that were used."""
    wiring: Wiring | None
    """None if too few channels are live to compare. Its fit is relative to a healthy channel."""
    faults: tuple[Fault, ...]
    doubts: tuple[str, ...] = ()
    """Why the measurements are not enough for a pass."""
    notes: tuple[str, ...] = ()

    @property
    def verdict(self) -> str:
        """`passed`, `failed` or `inconclusive`."""
        return "failed" if self.faults else "inconclusive" if self.doubts else "passed"


def fitted_band(field: Field, model: ArrayModel) -> tuple[float, float]:
    """Return the frequencies that faults are judged on: those the robot locates with, in Hz."""
    low, high = LocateOptions().band
    band = max(low, model.band[0]), min(high, model.band[1], field.frequencies[-1])
    if band[1] - band[0] < 1000:
        raise InputError(
            f"The model can be trusted only from {model.band[0]:g} to {model.band[1]:g} Hz, which "
            "is too little to judge an array by. Solve it with more elements."
        )
    return band


def diagnose(field: Field, model: ArrayModel, tolerances: Tolerances) -> Diagnosis:
    """Compare the direct sound of each take with `model`."""
    field, notes = _usable_takes(field, model)
    band, live = fitted_band(field, model), ~field.silent
    doubts: list[str] = []
    while live.sum() >= 2:
        wiring = find_wiring(field.between(*band), model, live)
        unrelated = wiring.fit.misfits > _UNRELATED_MISFIT
        strays = _strays(field, wiring)
        if unrelated.any() and np.median(wiring.fit.misfits) < _POOR_MISFIT:
            live[wiring.live[unrelated]] = False
        elif strays.any() and not doubts:
            doubts.append(
                f"{listed([field.names[take] for take in np.flatnonzero(strays)])} did not sound "
                "from the stated direction, unlike the rest, and went unused. Check where the "
                "loudspeaker stood and that no contact is loose, and measure there again."
            )
            field = field.of_takes(np.flatnonzero(~strays))
        else:
            break
    found = [faults.dead(field.numbers[~live])] if not live.all() else []
    if live.sum() < 2:
        doubts.append("It takes two live channels to compare an array with its model.")
        return Diagnosis(field, None, tuple(found), tuple(doubts), tuple(notes))

    wiring = replace(wiring, fit=_relative(wiring.fit, field.shifts[live]))
    if np.median(wiring.fit.misfits) > _POOR_MISFIT:
        found.append(faults.wrong_model(field.numbers[live], float(np.median(wiring.fit.misfits))))
    else:
        found += _wiring_faults(field, wiring)
        found += _channel_faults(field.between(*band), model, wiring, tolerances)
    blind, limits = _blind_spots(field.between(*band), model, wiring)
    return Diagnosis(field, wiring, tuple(found), (*doubts, *blind), (*notes, *limits))


def _usable_takes(field: Field, model: ArrayModel) -> tuple[Field, list[str]]:
    """Keep the takes whose directions the model has, and no more than are worth the time."""
    nearest = np.array([(model.directions @ direction).max() for direction in field.directions])
    kept, notes = np.flatnonzero(nearest > np.cos(np.radians(_COVERED_DEGREES))), []
    if not len(kept):
        raise InputError(
            "The model has none of the measured directions. Measure where it has some."
        )
    if outside := len(nearest) - len(kept):
        notes.append(f"The model lacks {outside} of the measured directions, which went unused.")
    if len(kept) > _MOST_TAKES:
        chosen = kept[spread(field.directions[kept], _MOST_TAKES)]
        notes.append(f"{len(chosen)} evenly spread directions of the {len(kept)} were compared.")
        kept = chosen
    return field.of_takes(kept), notes


def _strays(field: Field, wiring: Wiring) -> Mask:
    """Return the few takes, if any, that disagree with all the others."""
    astray = angle_between(wiring.directions, field.directions @ wiring.mounting.T) > _STRAY_DEGREES
    misfits = wiring.take_misfits
    strays = astray | (misfits > max(_POOR_MISFIT, 4 * np.median(misfits)))
    return strays & (strays.sum() <= len(strays) / 4)


def _relative(fit: ChannelFit, shifts: Floats) -> ChannelFit:
    """Refer gains and delays to the channels that agree, which are taken to be the healthy ones."""
    levels = fit.gains_db
    # Faults make channels far weaker, seldom far louder, so a weak majority is not the standard.
    level = -_usual(-levels[levels > loud_enough(levels) - 12], within=2.0)
    turns = fit.gains / np.abs(fit.gains)
    phase = np.sqrt(np.sum(fit.trust * turns**2))
    phase *= 1 if np.sign((turns / phase).real) @ np.linspace(1.001, 1, len(turns)) > 0 else -1
    return ChannelFit(
        gains=fit.gains / (10 ** (level / 20) * phase / abs(phase)),
        delays=fit.delays + shifts - _usual(fit.delays + shifts, within=8e-6),
        misfits=fit.misfits,
    )


def _usual(values: Floats, within: float) -> float:
    """Return the mean of the largest group of values that agree; of equals, the lowest."""
    values = np.sort(values)
    near = np.abs(values[:, None] - values) <= within
    return float(values[near[near.sum(axis=1).argmax()]].mean())


def _wiring_faults(field: Field, wiring: Wiring) -> list[Fault]:
    found = []
    if np.any(wiring.microphones != np.arange(len(wiring.microphones))):
        found.append(faults.swapped(field.numbers, wiring.microphones))
    if wiring.is_turned:
        found.append(faults.mounted(field.numbers, wiring.mounting))
    return found


def _channel_faults(
    field: Field, model: ArrayModel, wiring: Wiring, tolerances: Tolerances
) -> list[Fault]:
    fit, numbers = wiring.fit, field.numbers[wiring.live]
    # What the model leaves unexplained is alike at all frequencies, so only takes average it out.
    odds = fit.misfits / (1 - fit.misfits + 1e-9)
    doubt = _STANDARD_ERRORS * np.sqrt(odds / max(len(field.directions) - 1, 0.1))
    levels = fit.gains_db
    level_doubt = np.minimum(20 / np.log(10) * doubt, _SURELY_WEAK_DB)
    off_level = np.abs(levels) > np.maximum(tolerances.gain_tolerance, level_doubt)
    delay_doubt = doubt / (2 * np.pi * field.frequencies.std())
    off_time = np.abs(fit.delays) > np.maximum(tolerances.delay_tolerance * 1e-6, delay_doubt)
    # A microphone that was always in the head's shadow heard little but the room.
    modelled = wiring.heard(model).transfer(field.frequencies, wiring.directions)
    powers = power(modelled).sum(axis=(0, 1))
    lit_misfits = fit.misfits * np.minimum(powers / powers.mean(), 1)
    unlike = lit_misfits > max(_POOR_MISFIT, 3 * np.median(fit.misfits))
    dropouts = _dropouts(field.spectra[..., wiring.live], modelled)
    unsteady = dropouts.any(axis=0)
    off_level, unlike = off_level & ~unsteady, unlike & ~unsteady
    inverted, off_time = (fit.gains.real < 0) & ~unlike, off_time & ~unlike

    found = []
    if inverted.any():
        found.append(faults.inverted(numbers[inverted]))
    if off_level.any():
        found.append(faults.gain(numbers[off_level], levels[off_level]))
    if unsteady.any():
        takes = [field.names[take] for take in np.flatnonzero(dropouts.any(axis=1))]
        found.append(faults.unsteady_gain(numbers[unsteady], takes))
    if off_time.any():
        found.append(faults.delay(numbers[off_time], fit.delays[off_time], field.sample_rate))
    if unlike.any():
        found.append(faults.unlike_model(numbers[unlike]))
    return found


def _dropouts(measured: Complexes, modelled: Complexes) -> Mask:
    """Return (takes, channels): where a channel is far weaker than in its other takes."""
    sizes = [power(whitened(spectra)).sum(axis=0) for spectra in (measured, modelled)]
    levels = 10 * np.log10(sizes[0] / sizes[1] + 1e-30)
    levels -= np.array([[loud_enough(take)] for take in levels])
    return levels < np.sort(levels, axis=0)[len(levels) // 2] - _SURELY_WEAK_DB


def _blind_spots(field: Field, model: ArrayModel, wiring: Wiring) -> tuple[list[str], list[str]]:
    """Return what these directions cannot tell: too much for a pass, and little enough."""
    directions = field.directions
    widest = np.linalg.norm(np.cross(directions[:, None], directions), axis=-1).max()
    if widest < np.sin(np.radians(_LEAST_SPREAD_DEGREES)):
        doubt = (
            "Too few directions: sound from along one line cannot tell swaps, delays and the "
            "mounting apart. Measure at least four, around and above the head."
        )
        return [doubt], []
    notes = []
    if np.linalg.eigvalsh(directions.T @ directions / len(directions))[0] < 0.01:
        notes.append(
            "The directions lie in one plane, so an array mirrored in that plane would sound the "
            "same. Add directions off it."
        )
    alike = _alike(model.transfer(field.frequencies, wiring.directions))
    always = _alike(thinned(model, 60).transfer(field.frequencies))
    hidden = np.argwhere(np.triu(alike & ~always, 1))
    if not len(hidden):
        return [], notes
    pairs = model.microphones * (model.microphones - 1) // 2
    text = (
        f"These directions would not show {len(hidden)} of the {pairs} possible swaps, such as "
        f"that of channels {listed(field.numbers[hidden[0]])}. Add others, above and below."
    )
    if len(hidden) > _MOST_HIDDEN_SWAPS * pairs:
        return [f"Too few directions. {text}"], notes
    return [], [*notes, text]


def _alike(spectra: Complexes) -> Mask:
    """Return (microphones, microphones): whose `spectra` (..., microphones) differ by a gain."""
    spectra = spectra.reshape(-1, spectra.shape[-1])
    spectra = spectra / np.linalg.norm(spectra, axis=0)
    return power(adjoint(spectra) @ spectra) > 1 - _TWIN_MISFIT
