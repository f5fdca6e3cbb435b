"""An imperfectly built array standing in a room, and how sound reaches its microphones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.audio.filters import convolve, fade
from ghrtf_array.directions import normalised, sphere_directions
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.point_source import PointSources
from ghrtf_array.model.subsets import at_rows, nearest
from ghrtf_array.simulate.room import Room

_RINGING = 24
"""Samples left either side of a response for a fractional delay to ring in."""
_DIFFUSE_DIRECTIONS = 600
_DIFFUSE_SECONDS = 0.032
_EXACT_ARRIVALS = 25
"""Direct sound and reflections to the second order. Others are plane waves, from the nearest
stored direction."""
_MOVING_ORDER = 1
"""Reflections up to this order follow a moving source; the rest stay at the middle of its path."""
_MOVING_HOP_SECONDS = 0.032


@dataclass(frozen=True)
class BuildErrors:
    """How a built array differs from its model: standard deviations over the microphones."""

    gain_db: float = 0.5
    position_mm: float = 0.5
    """Along each axis."""


PERFECT = BuildErrors(0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Stage:
    """One build of an array in one room. Keep it for many scenes: it remembers its diffuse field.

    Positions are in metres from the head's centre. Time 0 is when a source's direct sound would
    reach that centre, where it has unit gain; responses begin `lead` samples earlier.
    """

    model: ArrayModel
    room: Room = Room()  # noqa: RUF009 (frozen)
    errors: BuildErrors = BuildErrors()
    sample_rate: int = 16000
    seed: int = 0
    """Draws the build errors and the room's late sound."""

    @cached_property
    def lead(self) -> int:
        """How many samples of each response come before time 0."""
        return int(np.ceil(self.model.delay * self.sample_rate)) + self._ringing

    def impulse_response(self, source: Floats) -> Floats:
        """Return the room impulse response (taps, microphones) of a source at (3,)."""
        return self._response(source, lowest_order=0)

    def near_response(self, source: Floats) -> Floats:
        """Return the response (taps, microphones) of a source (3,) on or close to the head.

        Each GHRTF takes the level and delay that a spherical wave has at its microphone.
        """
        distance, direction = np.linalg.norm(source), normalised(source)
        offsets = self.microphone_offsets
        paths = np.maximum(np.linalg.norm(source - offsets, axis=1), 0.01)
        lags = (paths - distance + offsets @ direction) / self.model.speed_of_sound
        plane = self.model.transfer(self._frequencies, direction[None])
        own = self._pulses(plane, direction[None], lags[None] * self.sample_rate)[0]
        return _summed(own * distance / paths, self._response(source, lowest_order=1))

    def hear(self, signal: Floats, response: Floats) -> Floats:
        """Return a signal (frames,) as heard through one of the responses above, (frames, mics)."""
        return convolve(signal[:, None], response[:, None])[self.lead : self.lead + len(signal)]

    def hear_moving(self, signal: Floats, times: Floats, path: Floats) -> Floats:
        """Return (frames, microphones) for a source that is at `path` (n, 3) at `times` (n,)."""
        self.room.check_inside(path)
        middle = path[len(path) // 2]
        images = self.room.images(middle)
        moving = images.orders <= _MOVING_ORDER
        hop = round(_MOVING_HOP_SECONDS * self.sample_rate)
        window = fade(1 - np.abs(np.arange(-hop, hop) / hop))
        padded = np.pad(signal, (hop, 2 * hop))
        starts = np.arange(0, len(signal) + hop, hop)
        starts = np.array([start for start in starts if padded[start : start + 2 * hop].any()], int)
        heard = self.hear(signal, self._response(middle, lowest_order=_MOVING_ORDER + 1))
        for batch in np.array_split(starts, 1 + len(starts) // 32) if len(starts) else ():
            sources = np.stack([np.interp(batch / self.sample_rate, times, x) for x in path.T], -1)
            responses = self._arrivals(sources, images.of(sources)[:, moving], images.gains[moving])
            for start, response in zip(batch, responses, strict=True):
                piece = padded[start : start + 2 * hop] * window
                _add_at(heard, start - hop - self.lead, convolve(piece[:, None], response[:, None]))
        return heard

    def diffuse(self, noises: Floats) -> Floats:
        """Turn independent noises (frames, microphones) into a field from all directions alike."""
        middle = len(self._diffuse_filters) // 2
        return convolve(noises, self._diffuse_filters)[middle : middle + len(noises)]

    @cached_property
    def microphone_offsets(self) -> Floats:
        """(microphones, 3) from the head's centre; zeros if the model has no positions."""
        if self.model.positions is None:
            return np.zeros((self.model.microphones, 3))
        return self.model.positions - self.model.centre

    def _response(self, source: Floats, lowest_order: int) -> Floats:
        images = self.room.images(source)
        kept = images.orders >= lowest_order
        if not kept.any():
            return np.zeros((self._taps, self.model.microphones), np.float32)
        early = self._arrivals(source[None], images.of(source[None])[:, kept], images.gains[kept])
        return _summed(early[0], self._late_response(source)) if self.room.rt60 else early[0]

    def _arrivals(self, sources: Floats, images: Floats, gains: Floats) -> Floats:
        """Sum the images (n, images, 3) of sources (n, 3) into responses (n, taps, microphones)."""
        paths = np.linalg.norm(images, axis=-1)
        direct = np.linalg.norm(sources, axis=-1, keepdims=True)
        delays = (paths - direct) / self.model.speed_of_sound * self.sample_rate
        whole: Indices = np.rint(delays).astype(int)
        directions, lags = normalised(images).reshape(-1, 3), (delays - whole).reshape(-1, 1)
        exact = len(sources) * _EXACT_ARRIVALS
        spectra = self._point_sources.transfer(directions[:exact], paths.ravel()[:exact])
        if exact < len(directions):
            spectra = np.concatenate([spectra, self._nearest_stored(directions[exact:])], axis=1)
        pulses = self._pulses(spectra, directions, lags)
        pulses *= (gains * direct / paths).astype(np.float32).reshape(-1, 1, 1)
        responses = np.zeros((len(sources), whole.max() + self._taps, pulses.shape[2]), np.float32)
        for (source, _), start, pulse in zip(
            np.ndindex(whole.shape), whole.flat, pulses, strict=True
        ):
            responses[source, start : start + self._taps] += pulse
        return responses

    def _late_response(self, source: Floats) -> Floats:
        distance, speed = float(np.linalg.norm(source)), self.model.speed_of_sound
        samples = np.arange(round(1.1 * self.room.rt60 * self.sample_rate) + self._taps)
        times = (samples - self.lead) / self.sample_rate + distance / speed
        late = times >= max(self.room.traced_distance, distance) / speed
        envelope = np.zeros(len(times))
        envelope[late] = distance * np.sqrt(self.room.late_power(times[late]) / self.sample_rate)
        place = np.rint(source * 1000).astype(int) % 2**32
        random = np.random.default_rng([self.seed, *place])
        noises = random.standard_normal((len(times), self.model.microphones), np.float32)
        return self.diffuse(noises * envelope[:, None])

    def _pulses(self, spectra: Complexes, directions: Floats, lags: Floats) -> Floats:
        """Return (n, taps, microphones) as built, `lags` (n, 1 or mics) samples late.

        `spectra` (frequencies, n, microphones) are the model's, and are overwritten.
        """
        frequencies, top = self._frequencies, self._top_frequency
        gains, displacements = self._build
        delays = (lags + self.lead) / self.sample_rate
        delays = delays - directions @ displacements.T / self.model.speed_of_sound
        phases = np.multiply.outer(2 * np.pi * frequencies, delays, dtype=np.float32)
        spectra *= np.cos(phases) - 1j * np.sin(phases)
        roll_off = fade((top - frequencies) / (0.1 * top))
        spectra *= np.outer(roll_off, gains).astype(np.float32)[:, None]
        return fft.irfft(spectra.transpose(1, 0, 2), self._taps, axis=1)

    def _nearest_stored(self, directions: Floats) -> Complexes:
        rows = nearest(self.model.directions, directions)
        return at_rows(self.model, rows).transfer(self._frequencies)

    @cached_property
    def _point_sources(self) -> PointSources:
        return PointSources(self.model, self._frequencies)

    @property
    def _top_frequency(self) -> float:
        return min(self.sample_rate, self.model.sample_rate) / 2

    @cached_property
    def _frequencies(self) -> Floats:
        frequencies = fft.rfftfreq(self._taps, 1 / self.sample_rate)
        return frequencies[frequencies < self._top_frequency]

    @cached_property
    def _diffuse_filters(self) -> Floats:
        """(taps, microphones, microphones): the square root of the diffuse-field covariance."""
        directions = sphere_directions(_DIFFUSE_DIRECTIONS)
        taps = 2 * max(self._taps, round(_DIFFUSE_SECONDS * self.sample_rate / 2))
        pulses = self._pulses(self._nearest_stored(directions), directions, np.zeros((1, 1)))
        spectra = fft.rfft(pulses, taps, axis=1).transpose(1, 0, 2)
        powers, modes = np.linalg.eigh(spectra.conj().swapaxes(1, 2) @ spectra / len(directions))
        # Of all square roots the Hermitian one is smooth in frequency, and so short in time.
        root = modes * np.sqrt(np.maximum(powers, 0))[:, None] @ modes.conj().swapaxes(1, 2)
        window = fade(4 - np.abs(np.arange(taps) * 8 / taps - 4))[:, None, None]
        return fft.fftshift(fft.irfft(root, axis=0), axes=0) * window

    @cached_property
    def _build(self) -> tuple[Floats, Floats]:
        """Each microphone's gain, and its displacement (microphones, 3) in metres."""
        draws = np.random.default_rng(self.seed).standard_normal((self.model.microphones, 4))
        gains = 10 ** (self.errors.gain_db * draws[:, 0] / 20)
        return gains, self.errors.position_mm / 1000 * draws[:, 1:]

    @cached_property
    def _ringing(self) -> int:
        return round(_RINGING * max(1, self.sample_rate / self.model.sample_rate))

    @cached_property
    def _taps(self) -> int:
        seconds = self.model.responses.shape[-1] / self.model.sample_rate
        return int(fft.next_fast_len(int(seconds * self.sample_rate) + 2 * self._ringing, True))


def _summed(first: Floats, second: Floats) -> Floats:
    """Add two responses (taps, microphones) of different lengths."""
    total = np.zeros((max(len(first), len(second)), first.shape[1]), np.float32)
    _add_at(total, 0, first)
    _add_at(total, 0, second)
    return total


def _add_at(total: Floats, start: int, piece: Floats) -> None:
    """Add `piece` to `total` from row `start`, dropping what falls outside."""
    inside = piece[max(-start, 0) : max(len(total) - start, 0)]
    total[max(start, 0) :][: len(inside)] += inside
