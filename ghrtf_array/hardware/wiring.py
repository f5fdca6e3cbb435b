"""Which microphone feeds each channel, and which way the array faces.

Arrival times, which gain and polarity leave alone, suggest a few answers. Each is then fitted to
the spectra, and the one that explains most with the fewest faults is taken.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ghrtf_array.algebra import power
from ghrtf_array.arrays import Complexes, Floats, Indices, Mask
from ghrtf_array.directions import angle_between
from ghrtf_array.hardware.fit import (
    ChannelFit,
    balanced,
    common_part,
    fit_channels,
    gauss_newton_step,
    lags_within,
    phasors,
    take_misfits,
)
from ghrtf_array.hardware.takes import Field
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.subsets import thinned

_TURNED_DEGREES = 10.0
"""Less than this may be the aim of someone with a tape measure."""
_MISFIT_FLOOR = 0.03
"""What a healthy channel may leave unexplained; a closer fit is no better evidence."""
_FAULT_COST = 1.0
"""A fault is believed if it cuts a channel's misfit by e to this power."""
_PLAIN_DELAY = 25e-6
_FAIR_MISFIT = 0.4
_FEWEST_GUESSES, _MOST_GUESSES = 4, 12


@dataclass(frozen=True, eq=False)
class Wiring:
    """The best account of a field. All but `microphones` concern its live channels alone."""

    microphones: Indices
    """(all channels,) the model's microphone that feeds each."""
    live: Indices
    """The channels that carry sound."""
    mounting: Floats
    """(3, 3) orthogonal; the array takes a sound from u to come from `mounting @ u`."""
    directions: Floats
    """(takes, 3) where the loudspeaker really stood, in the array's own axes."""
    fit: ChannelFit
    take_misfits: Floats
    """(takes,) in phase alone, so that a channel that drops out does not spoil its take."""
    is_turned: bool
    cost: float

    def heard(self, model: ArrayModel) -> ArrayModel:
        """Return the model of the live channels, in their order."""
        return model.select(self.microphones[self.live].tolist())


def find_wiring(field: Field, model: ArrayModel, live: Mask) -> Wiring:
    """Explain the channels of `field` that are `live`, of which there are at least two."""
    search = _Search(field, model, np.flatnonzero(live))
    best = search.polish(np.eye(3), search.live)
    if not best.is_turned and best.fit.misfits.max() < _MISFIT_FLOOR:
        return best
    for tried, guess in enumerate(search.guesses()[:_MOST_GUESSES]):
        if tried >= _FEWEST_GUESSES and best.fit.misfits.max() < _FAIR_MISFIT:
            break
        best = min(best, search.polish(*guess), key=lambda wiring: wiring.cost)
    return best


def arrival_leads(spectra: Complexes, frequencies: Floats, reach: float) -> Floats:
    """Return (takes, channels): by how many seconds each channel hears sooner than their mean."""
    lags = lags_within(1.5 * reach, 1e-5)
    waves = phasors(lags, frequencies).astype(np.complex64)
    loudest = power(spectra).sum(axis=0).argmax(axis=1)
    cross = spectra * np.take_along_axis(spectra, loudest[None, :, None], axis=2).conj()
    cross = (cross / (np.abs(cross) + 1e-30)).astype(np.complex64)
    late = np.array([lags[power(waves @ take).argmax(axis=0)] for take in cross.swapaxes(0, 1)])
    return late.mean(axis=1, keepdims=True) - late


class _Search:
    def __init__(self, field: Field, model: ArrayModel, live: Indices) -> None:
        self.field, self.model, self.live = field, model, live
        self.measured, self.scales = balanced(field.spectra[..., live])

    def polish(self, mounting: Floats, microphones: Indices) -> Wiring:
        """Refine a guess, by turns: channels, their order, and where the loudspeaker stood."""
        field, frequencies = self.field, self.field.frequencies
        directions = field.directions @ mounting.T
        for turn in range(5):
            everything = self.model.transfer(frequencies, directions)
            fit = fit_channels(
                self.measured, everything[..., microphones], frequencies, field.reach
            )
            fitted = everything[..., microphones] * fit.factors(frequencies)
            common = common_part(self.measured, fitted, fit.trust)
            # The common part takes a delay of its own choosing; give it that of most channels.
            usual = np.median(fit.delays)
            costs = self._costs(common * everything * phasors(-frequencies, usual)[..., None])
            rows, better = linear_sum_assignment(costs)
            if turn == 4:
                break
            if not np.array_equal(better, microphones):
                microphones = better
                continue
            # Few directions cannot tell small delays from a loudspeaker a little out of place.
            small = np.where(np.abs(fit.delays - usual) < _PLAIN_DELAY, fit.delays - usual, 0)
            factors = fit.factors(frequencies) * phasors(frequencies, small * (turn < 2))[:, None]
            directions = gauss_newton_step(
                self.model.select(microphones.tolist()),
                frequencies,
                self.measured / factors,
                directions,
                field.directions @ mounting.T,
                np.sqrt(fit.trust) * np.abs(fit.gains),
            )
        mounting = _nearest_turn(field.directions, directions)
        moved = angle_between(field.directions @ mounting.T, field.directions)
        is_turned = bool(np.sqrt(np.mean(moved**2)) > _TURNED_DEGREES)
        # Of turns that a symmetrical array cannot tell apart, the upright one is likelier.
        turn_cost = is_turned * _FAULT_COST * (2.5 + (1 - mounting[2, 2]) / 4)
        return Wiring(
            microphones=self._with_dead_channels(microphones),
            live=self.live,
            mounting=mounting,
            directions=directions,
            fit=ChannelFit(fit.gains * self.scales, fit.delays, fit.misfits),
            take_misfits=take_misfits(
                self.measured, np.abs(self.measured) * np.exp(1j * np.angle(fitted))
            ),
            is_turned=is_turned,
            cost=float(costs[rows, microphones].sum() + turn_cost),
        )

    def guesses(self) -> list[tuple[Floats, Indices]]:
        """Return (mounting, microphones) that make sense of the arrival times, likeliest first."""
        field = self.field
        coarse = thinned(self.model, 150)
        modelled = coarse.transfer(field.frequencies)
        # Each microphone's place, in seconds, as its arrival times imply it.
        places = slopes(coarse.directions, arrival_leads(modelled, field.frequencies, field.reach))
        leads, directions = (
            arrival_leads(self.measured, field.frequencies, field.reach),
            field.directions,
        )
        if len(directions) > 3:  # There are enough to spare for the channels' own delays.
            leads, directions = leads - leads.mean(axis=0), directions - directions.mean(axis=0)
        found_places = np.linalg.lstsq(directions, leads, rcond=0.1)[0].T

        def match(mounting: Floats) -> tuple[float, Indices]:
            expected = directions @ mounting.T @ places.T
            errors = np.abs(leads[:, :, None] - expected[:, None]).mean(axis=0) / field.reach
            errors += 0.1 * self._moves
            rows, microphones = linear_sum_assignment(errors)
            return float(errors[rows, microphones].sum()), microphones

        def align(microphones: Indices, mounting: Floats) -> Floats:
            return _orthogonal(
                places[microphones].T @ found_places + 1e-3 * field.reach**2 * mounting
            )

        turned = []
        for mounting in [align(self.live, np.eye(3)), *_cube_turns()]:
            for _ in range(3):
                mounting = align(match(mounting)[1], mounting)
            turned.append((*match(mounting), mounting))
        distinct: dict[tuple[bytes, bool], tuple[Floats, Indices]] = {}
        for _, microphones, mounting in sorted(turned, key=lambda guess: guess[0]):
            key = microphones.tobytes(), np.linalg.det(mounting) > 0
            distinct.setdefault(key, (mounting, microphones))
        return [(np.eye(3), match(np.eye(3))[1]), *distinct.values()]

    @property
    def _moves(self) -> Mask:
        """(live channels, microphones): whether a microphone is not the channel's own."""
        return self.live[:, None] != np.arange(self.model.microphones)

    def _costs(self, expected: Complexes) -> Floats:
        """Return (live channels, microphones): how badly each microphone explains each channel."""
        lags = lags_within(self.field.reach, _PLAIN_DELAY / 2)
        cross = self.measured.swapaxes(1, 2) @ expected.conj()
        waves = phasors(lags, self.field.frequencies).astype(np.complex64)
        matches = power(np.tensordot(waves, cross.astype(np.complex64), 1))
        matches /= np.outer(power(self.measured).sum(axis=(0, 1)), power(expected).sum(axis=(0, 1)))
        prompt, delayed = matches[np.abs(lags) <= _PLAIN_DELAY].max(axis=0), matches.max(axis=0)
        costs = np.log(1 + _MISFIT_FLOOR - np.stack([prompt, delayed]))
        return np.minimum(costs[0], costs[1] + _FAULT_COST) + _FAULT_COST * self._moves

    def _with_dead_channels(self, microphones: Indices) -> Indices:
        """Give the dead channels the microphones that are left, their own where possible."""
        everyone = np.arange(self.model.microphones)
        dead, spare = np.setdiff1d(everyone, self.live), np.setdiff1d(everyone, microphones)
        everyone[self.live] = microphones
        everyone[dead] = spare[linear_sum_assignment(dead[:, None] != spare)[1]]
        return everyone


def slopes(directions: Floats, values: Floats) -> Floats:
    """Return (channels, 3): how values (directions, channels) grow with each axis."""
    return np.linalg.lstsq(directions - directions.mean(axis=0), values, rcond=0.1)[0].T


def _nearest_turn(stated: Floats, found: Floats) -> Floats:
    """Return the turn or mirror that takes `stated` to `found`, and leaves unseen axes alone."""
    spreads, axes = np.linalg.eigh(stated.T @ stated)
    unseen = axes[:, spreads < 0.02 * spreads[-1]]
    return _orthogonal(found.T @ stated + 0.05 * spreads[-1] * unseen @ unseen.T)


def _orthogonal(matrix: Floats) -> Floats:
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def _cube_turns() -> list[Floats]:
    """Return the 48 turns and mirrors that map a cube onto itself."""
    return [
        np.eye(3)[list(order)] * signs
        for order in itertools.permutations(range(3))
        for signs in itertools.product((1, -1), repeat=3)
    ]
