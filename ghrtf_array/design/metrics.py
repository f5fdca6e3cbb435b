"""What an array will do on the robot: its beam, direction error, ambiguity and tolerance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ghrtf_array.algebra import as_real, energy, power
from ghrtf_array.arrays import Complexes, Floats, Indices, Mask
from ghrtf_array.compiled import compiled
from ghrtf_array.directions import from_angles, normalised, sphere_directions, to_angles
from ghrtf_array.listen.beam.weights import diffuse_covariance, max_directivity_weights
from ghrtf_array.listen.options import BeamOptions, LocateOptions
from ghrtf_array.model.array_model import ArrayModel, plane_waves
from ghrtf_array.threads import blocks, parallel_map

FREQUENCIES = np.arange(100.0, 8000.0, 100.0)
BAND = LocateOptions().band
"""Single figures are means over the frequencies that the robot locates with, in Hz."""
WHITE_NOISE_FLOOR = BeamOptions().min_white_noise_gain
POSITION_ERROR, GAIN_ERROR = 0.002, 1.0
"""Each microphone of a trial build is this many metres out of place, and this many dB RMS off."""
BUILDS = 20
MAP_AZIMUTHS, MAP_ELEVATIONS = np.arange(-175.0, 180, 10), np.arange(-85.0, 90, 10)
PATTERN_AZIMUTHS = np.arange(-180.0, 181, 3)
PATTERN_LOOKS = (0.0, 90.0)

_IN_BAND: Mask = (BAND[0] <= FREQUENCIES) & (BAND[1] >= FREQUENCIES)
_SENSOR_NOISE = 0.01
_DIFFUSE_DIRECTIONS = 642


BLIND = 90.0
"""The error, in degrees, that stands for a direction the array cannot resolve at all."""

_STEP = np.radians(1)
_RIDGE = 1e-4
_LEAST_SEPARATION = np.cos(np.radians(20))
_GRID_NEIGHBOURS = 10


@dataclass(frozen=True, eq=False)
class Beam:
    """A beam's figures in dB at each of `FREQUENCIES`, as means over where it looks."""

    directivity: Floats
    white_noise_gain: Floats
    built_directivity: Floats
    """The mean over builds with errors, steered by the model of the perfect one."""


@dataclass(frozen=True, eq=False)
class Rivals:
    """For each of n directions, the distinct direction that sounds most like it."""

    likeness: Floats
    """(n,): 1 if the array cannot tell them apart, and 0 if there is no rival."""
    directions: Floats
    """(n, 3)."""


@dataclass(frozen=True, eq=False)
class Performance:
    """An array's expected performance for sources in `sources` (n, 3)."""

    sources: Floats
    beam: Beam
    """The robot's beam, with its default floor on white-noise gain."""
    ideal_beam: Beam
    """The paper's beam, with no floor."""
    patterns: Floats
    """The robot's beam in the horizontal plane, in dB: (looks, frequencies, azimuths)."""
    errors: Floats
    """(n,): RMS direction error in degrees, in diffuse sound as loud as the source."""
    error_map: Floats
    """The same at (`MAP_ELEVATIONS`, `MAP_AZIMUTHS`)."""
    build_errors: Floats
    """(n,): RMS direction error in degrees from build error alone."""
    rivals: Rivals
    """Over the whole of `BAND`."""
    tone_rivals: Floats
    """(frequencies, n): the rivals' likeness for a single tone."""

    def figures(self) -> dict[str, float]:
        """Return the headline figures, by the names they have in design.json."""
        beam = self.beam
        return {
            "directivity_db": band_mean(beam.directivity),
            "white_noise_gain_db": band_mean(beam.white_noise_gain),
            "direction_error_deg": float(self.errors.mean()),
            "worst_direction_error_deg": float(self.errors.max()),
            "worst_ambiguity": float(self.rivals.likeness.max()),
            "build_directivity_loss_db": band_mean(beam.directivity - beam.built_directivity),
            "build_direction_error_deg": float(self.build_errors.mean()),
        }


def band_mean(curve: Floats) -> float:
    """Return the mean over `BAND` of a value for each of `FREQUENCIES`."""
    return float(curve[_IN_BAND].mean())


def predict_performance(model: ArrayModel, sources: Floats) -> Performance:
    """Return what a model that covers the sphere promises for sources in `sources` (n, 3)."""
    around = sphere_directions(_DIFFUSE_DIRECTIONS)
    field = model.transfer(FREQUENCIES, around)
    diffuse = diffuse_covariance(field.astype(complex))
    looks = model.transfer(FREQUENCIES, sources)
    weights = [_weights(looks, diffuse, floor) for floor in (WHITE_NOISE_FLOOR, None)]

    errors = DirectionErrors.of(model, FREQUENCIES[_IN_BAND], sources)
    rng = np.random.default_rng(0)

    def as_built(build: _Build) -> tuple[list[Floats], Floats]:
        heard = build.hears(looks, sources)
        noise = diffuse_covariance(build.hears(field, around))
        directivities = [_directivity(each, heard, noise) for each in weights]
        return directivities, errors.when_heard_as(heard[_IN_BAND])

    builds = parallel_map(as_built, [_Build(model, rng) for _ in range(BUILDS)])
    built_directivities, build_errors = zip(*builds, strict=True)
    beam, ideal_beam = (
        Beam(_directivity(each, looks, diffuse), -_decibels(energy(each)).mean(1), built)
        for each, built in zip(weights, np.mean(built_directivities, axis=0), strict=True)
    )

    room = (diffuse + _SENSOR_NOISE * np.eye(model.microphones))[_IN_BAND]
    error_map = parallel_map(
        lambda rows: DirectionErrors.of(model, FREQUENCIES[_IN_BAND], rows).in_noise(room),
        np.split(from_angles(MAP_AZIMUTHS, MAP_ELEVATIONS[:, None]).reshape(-1, 3), 4),
    )
    rivals, tone_rivals = _rivals(model, sources, looks)
    return Performance(
        sources=sources,
        beam=beam,
        ideal_beam=ideal_beam,
        patterns=_patterns(model, diffuse),
        errors=errors.in_noise(room),
        error_map=np.reshape(error_map, (len(MAP_ELEVATIONS), -1)),
        build_errors=np.sqrt(np.mean(np.square(build_errors), axis=0)),
        rivals=rivals,
        tone_rivals=tone_rivals,
    )


def quick_figures(
    ghrtfs: Callable[[Floats, Floats, Indices], Complexes], arrays: Indices, sources: Floats
) -> Floats:
    """Return (n, 2): the direction error and directivity of `figures`, for many arrays (n, mics).

    `ghrtfs` maps frequencies, directions and elements to (frequencies, directions, elements).
    """
    probes = DirectionErrors.probes(sources)
    directions = np.vstack([probes, sphere_directions(_DIFFUSE_DIRECTIONS // 2)])

    def figures(table: Complexes) -> tuple[float, float]:
        diffuse = diffuse_covariance(table[:, len(probes) :].astype(complex))
        errors = DirectionErrors(table[:, : len(probes)])
        weights = _weights(errors.steering, diffuse, WHITE_NOISE_FLOOR)
        room = diffuse + _SENSOR_NOISE * np.eye(arrays.shape[1])
        return errors.in_noise(room).mean(), _directivity(weights, errors.steering, diffuse).mean()

    results = []
    for batch in blocks(len(arrays), max(1, 64 // arrays.shape[1])):
        tables = ghrtfs(FREQUENCIES[_IN_BAND], directions, arrays[batch].ravel())
        results += parallel_map(figures, np.split(tables, len(arrays[batch]), axis=2))
    return np.array(results)


class _Build:
    """One array as a workshop might make it. A misplaced microphone hears each wave shifted."""

    def __init__(self, model: ArrayModel, rng: np.random.Generator) -> None:
        self._speed = model.speed_of_sound
        self._shifts = POSITION_ERROR * normalised(rng.normal(size=(model.microphones, 3)))
        self._gains = 10 ** (rng.normal(0, GAIN_ERROR, model.microphones) / 20)

    def hears(self, steering: Complexes, directions: Floats) -> Complexes:
        # The frequencies are multiples of the first, so powers can stand in for exponentials.
        first = plane_waves(self._shifts, directions, FREQUENCIES[:1], self._speed)
        heard, shift = np.empty_like(steering), self._gains.astype(np.float32)
        for ideal, built in zip(steering, heard, strict=True):
            shift = shift * first[0]
            np.multiply(ideal, shift, out=built)
        return heard


def _weights(looks: Complexes, diffuse: Complexes, floor: float | None) -> Complexes:
    # The loading is at the level of the model's rounding, which the paper's beam would amplify.
    loaded = diffuse + 1e-9 * np.eye(diffuse.shape[-1])
    return max_directivity_weights(looks, loaded[:, None], floor)


def _directivity(weights: Complexes, looks: Complexes, diffuse: Complexes) -> Floats:
    taps = weights.conj()
    passed = power(np.einsum("fdm,fdm->fd", taps, looks))
    noise = np.einsum("fdm,fdm->fd", as_real(taps @ diffuse), as_real(taps))
    return _decibels(passed / np.abs(noise)).mean(axis=1)


def _patterns(model: ArrayModel, diffuse: Complexes) -> Floats:
    looks = model.transfer(FREQUENCIES, from_angles(PATTERN_LOOKS, 0))
    ring = model.transfer(FREQUENCIES, from_angles(PATTERN_AZIMUTHS, 0))
    weights = _weights(looks, diffuse, WHITE_NOISE_FLOOR)
    return _decibels(power(np.einsum("flm,fam->lfa", weights.conj(), ring)))


def _rivals(model: ArrayModel, sources: Floats, looks: Complexes) -> tuple[Rivals, Floats]:
    finder = RivalFinder(model.directions, sources)
    grid = model.transfer(FREQUENCIES)

    def at(part: slice) -> tuple[Floats, list[Floats]]:
        summed, tones = np.zeros((len(model.directions), len(sources)), np.float32), []
        for heard, look, counts in zip(grid[part], looks[part], _IN_BAND[part], strict=True):
            alike = likeness(heard, look)
            tones.append(finder.find(alike).likeness)
            if counts:
                summed += alike
        return summed, tones

    sums, tones = zip(*parallel_map(at, blocks(len(FREQUENCIES), 20)), strict=True)
    return finder.find(np.sum(sums, axis=0) / _IN_BAND.sum()), np.concatenate(tones)


def _decibels(ratio: Floats) -> Floats:
    return 10 * np.log10(np.maximum(ratio, 1e-12))


class DirectionErrors:
    """To first order, the error of the direction that best matches what the microphones hear.

    The match is the sum over frequencies of |a^H x|^2 / |a|^2, whose peak is that of MUSIC.
    """

    @staticmethod
    def probes(directions: Floats) -> Floats:
        """Return (3n, 3): `directions` (n, 3), then each a step leftwards, then a step upwards."""
        azimuth, elevation = to_angles(directions)
        tangents = [from_angles(azimuth + 90, 0), from_angles(azimuth, elevation + 90)]
        return np.vstack([directions, *(normalised(directions + _STEP * t) for t in tangents)])

    @classmethod
    def of(cls, model: ArrayModel, frequencies: Floats, directions: Floats) -> "DirectionErrors":
        """Return the errors of a model, for sources in `directions` (n, 3)."""
        return cls(model.transfer(frequencies, cls.probes(directions)))

    def __init__(self, probed: Complexes) -> None:
        """`probed` are the GHRTFs (frequencies, 3n, microphones) at `probes`."""
        self.steering, *stepped = np.split(probed, 3, axis=1)
        """(frequencies, directions, microphones)."""
        self._sizes = np.sqrt(energy(self.steering))[..., None]
        unit = self.steering * (1 / self._sizes)
        slopes = []
        for beside in stepped:
            # A change of overall level or phase says nothing of the direction.
            shared = np.einsum("fdm,fdm->fd", unit.conj(), beside)[..., None]
            slopes.append((beside * (1 / shared) - unit) * np.float32(1 / _STEP))
        self._slopes = np.stack(slopes, axis=2)
        curvature = self._summed(self._slopes, self._slopes)
        self._ridge = _RIDGE * np.trace(curvature, axis1=1, axis2=2)[:, None, None] * np.eye(2)
        self._inverse = np.linalg.pinv(curvature + self._ridge)

    def in_noise(self, covariance: Complexes) -> Floats:
        """Return the RMS error in degrees, (directions,), from one snapshot of each frequency.

        `covariance` (frequencies, mics, mics) is the noise's, relative to the source's power.
        """
        scaled = self._slopes * (1 / self._sizes[..., None])
        rows = scaled.reshape(len(scaled), -1, scaled.shape[-1])
        coloured = (rows @ covariance.transpose(0, 2, 1)).reshape(scaled.shape)
        # Along an axis that the array is blind to, the ridge alone remains and gives BLIND.
        spread = self._summed(scaled, coloured) / 2 + (np.radians(BLIND) * self._ridge) ** 2
        variance = np.trace(self._inverse @ spread @ self._inverse, axis1=1, axis2=2)
        return np.minimum(np.degrees(np.sqrt(variance)), BLIND)

    def when_heard_as(self, heard: Complexes) -> Floats:
        """Return the error in degrees, (directions,), if the true responses are `heard`."""
        offsets = ((heard - self.steering) * (1 / self._sizes))[:, :, None]
        shifts = self._inverse @ self._summed(self._slopes, offsets)
        return np.minimum(np.degrees(np.linalg.norm(shifts[..., 0], axis=1)), BLIND)

    @staticmethod
    def _summed(first: Complexes, second: Complexes) -> Floats:
        return np.einsum("fdim,fdjm->dij", as_real(first), as_real(second)).astype(float)


class RivalFinder:
    """Finds the highest false peak, among `grid` (g, 3), for a source in each of `sources`."""

    def __init__(self, grid: Floats, sources: Floats) -> None:
        self._grid = grid
        self._neighbours: Indices = KDTree(grid).query(grid, _GRID_NEIGHBOURS + 1)[1][:, 1:]
        self._distinct = grid @ sources.T < _LEAST_SEPARATION

    def find(self, likeness: Floats) -> Rivals:
        """Return the rivals, given each grid direction's likeness to each source, (g, n)."""
        heights, peaks = np.zeros(likeness.shape[1], np.float32), np.zeros(likeness.shape[1], int)
        likeness = np.ascontiguousarray(likeness, np.float32)
        _find_highest_peaks(likeness, self._neighbours, self._distinct, heights, peaks)
        return Rivals(heights, self._grid[peaks])


@compiled
def _find_highest_peaks(
    values: Floats, neighbours: Indices, allowed: Mask, heights: Floats, peaks: Indices
) -> None:
    """Raise `heights` (n,) to each column's highest allowed local maximum of `values` (g, n)."""
    for point in range(len(values)):
        for column in range(len(heights)):
            value = values[point, column]
            if value > heights[column] and allowed[point, column]:
                for slot in range(neighbours.shape[1]):
                    if values[neighbours[point, slot], column] > value:
                        break
                else:
                    heights[column], peaks[column] = value, point


def likeness(first: Complexes, second: Complexes) -> Floats:
    """Return the squared cosine (g, n) between steering vectors (g, mics) and (n, mics)."""
    rows, columns = (each * energy(each)[:, None] ** -0.5 for each in (first, second))
    rows = as_real(rows)
    real, imaginary = rows @ as_real(columns).T, rows @ as_real(1j * columns).T
    real *= real
    real += np.square(imaginary, out=imaginary)
    return real
