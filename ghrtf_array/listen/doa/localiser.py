"""The streaming localiser: samples in, tracked directions out."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Iterator

import numpy as np

from ghrtf_array.algebra import power
from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError
from ghrtf_array.listen.doa.ambiguity import Ambiguity, find_ambiguity
from ghrtf_array.listen.doa.cells import BAND_BINS, CellFinder, Cells
from ghrtf_array.listen.doa.grid import SearchGrid
from ghrtf_array.listen.doa.peaks import Peak, PeakFinder
from ghrtf_array.listen.doa.sector import Sector
from ghrtf_array.listen.doa.tracker import Tracker
from ghrtf_array.listen.estimates import Estimate, Source
from ghrtf_array.listen.frames import BLOCK_HOPS, Chunker, Stft
from ghrtf_array.listen.health import ChannelHealth
from ghrtf_array.listen.noise import NoiseProfile
from ghrtf_array.listen.options import MAX_SOURCES, LocateOptions
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.coverage import Coverage, steering_table

_log = logging.getLogger(__name__)

_FEWEST_BANDS = 4
_MAX_PEAKS = MAX_SOURCES + 2


class Localiser:
    """Finds and tracks sources, a little over 10 times a second. Not thread-safe."""

    def __init__(
        self,
        model: ArrayModel,
        sample_rate: float,
        options: LocateOptions = LocateOptions(),  # noqa: B008 (frozen)
        noise: NoiseProfile | None = None,
    ) -> None:
        if model.microphones < 2:
            raise InputError("One microphone cannot tell directions. Use an array of two or more.")
        self.options = options
        self.ambiguity: Ambiguity | None = None
        """What the array cannot tell apart, if anything."""
        self._model, self._sample_rate = model, sample_rate
        self._stft = Stft(sample_rate)
        self.health = ChannelHealth(model.microphones, sample_rate)
        self._chunker = Chunker(model.microphones, self._stft.hop)
        self._coverage = Coverage(model.directions)
        self._tracker = Tracker()
        self._rotation = np.eye(3)
        self._frames = 0
        self._said: set[str] = set()
        self._choose_band(options.band)
        self._choose_sides()
        self.set_noise(noise)

    @property
    def frames_wanted(self) -> int:
        """How many more frames complete the next estimate."""
        return self._chunker.wanted

    @property
    def track_ids(self) -> set[int]:
        """The tracks that are remembered, whether or not they are sounding."""
        return self._tracker.ids

    def configure(self, options: LocateOptions) -> None:
        """Change any options. Tracks carry on, and if the change is refused, so does all else."""
        if options.band != self.options.band:
            self._choose_band(options.band)
        before, self.options = self.options, options
        self._choose_sides()
        if (options.band, options.adapt) != (before.band, before.adapt):
            self._start_listening()

    def set_noise(self, noise: NoiseProfile | None) -> None:
        """Whiten out this noise from now on."""
        if noise is not None:
            noise.check_fits(self._model.microphones)
        self.noise = noise
        self._start_listening()

    def orient(self, rotation: Floats) -> None:
        """Give the head's orientation, a matrix (3, 3) from its frame to any fixed one.

        Tracks then stay on the talkers as the head turns. Sources are still in the head's frame.
        """
        if np.isfinite(rotation).all():
            self._rotation = np.array(rotation, float)

    def reset(self) -> None:
        """Start a new stream at time 0, with no tracks."""
        self._frames = 0
        self._chunker.clear()
        self._tracker.clear()
        self._start_listening()

    def skip(self, frames: int) -> None:
        """Pass a gap in the audio."""
        self._frames += frames
        self._chunker.clear()

    def push(self, samples: Floats) -> list[Estimate]:
        """Take samples (frames, microphones), and return the estimates that they complete."""
        end = self._frames + self._chunker.wanted
        estimates = []
        for block in self._chunker.blocks(samples):
            time = (end - block.shape[1] / 2) / self._sample_rate
            estimates.append(Estimate(time, tuple(self._sources(block, time))))
            end += BLOCK_HOPS * self._stft.hop
        self._frames += len(samples)
        return estimates

    def _sources(self, block: Floats, time: float) -> Iterator[Source]:
        if self.health.update(block[:, self._stft.hop :].T):
            self._choose_sides()
            self._start_listening()
        self._peaks.add(time, self._rotation, self._find_cells(block))
        peaks = list(itertools.islice(self._admitted(), self.options.sources or MAX_SOURCES))
        for source in self._tracker.update(time, peaks, self.options.sources):
            direction = self._reported(source.direction @ self._rotation)
            if direction is not None:
                yield Source(source.id, direction, source.confidence)

    def _find_cells(self, block: Floats) -> Cells | None:
        usable = self.health.usable
        if len(usable) < 2 or not self._sounds_throughout(block):
            return None
        block = block if len(usable) == len(block) else block[usable]
        offsets = np.einsum("cn->c", block)[:, None] / block.shape[1]
        spectra = self._stft.analyse(block - offsets)
        rumble = power(spectra[..., : self._stft.rumble_bins]).sum() / spectra[..., 0].size
        return self._cells.find(spectra[..., self._bins], rumble * self._leakage)

    def _sounds_throughout(self, block: Floats) -> bool:
        """Digital silence, even in part of a block, would pass for a very low noise floor."""
        hop = self._stft.hop
        if block[:, ::hop].any(axis=0).all():
            return True
        return bool(block.reshape(len(block), -1, hop).any(axis=(0, 2)).all())

    def _admitted(self) -> Iterator[Peak]:
        """Yield the peaks in the sector. Those outside take their cells, and so cast no ghosts."""
        for peak in itertools.islice(self._peaks.peaks(), _MAX_PEAKS):
            direction = self._reported(peak.direction)
            if direction is not None:
                yield peak._replace(direction=direction)

    def _reported(self, direction: Floats) -> Floats | None:
        return self._sector.admit(self.ambiguity.fold(direction) if self.ambiguity else direction)

    def _choose_band(self, band: tuple[float, float]) -> None:
        model, frequencies = self._model, self._stft.frequencies
        lowest = max(model.band[0], frequencies[1])
        highest = min(model.band[1], model.sample_rate / 2, frequencies[-2])
        bins = np.flatnonzero(
            (frequencies >= max(band[0], lowest)) & (frequencies <= min(band[1], highest))
        )
        if len(bins) < _FEWEST_BANDS * BAND_BINS:
            raise InputError(
                f"band {band[0]:g},{band[1]:g} leaves too little to locate with. Give 300 Hz or "
                f"more between {lowest:.0f} and {highest:.0f} Hz, which this array and audio cover."
            )
        self._bins = slice(bins[0], bins[0] + len(bins) // BAND_BINS * BAND_BINS)
        self._frequencies = frequencies[self._bins].reshape(-1, BAND_BINS).mean(axis=1)
        self._leakage = self._stft.rumble_leakage(self._frequencies)
        self._grid = SearchGrid(model, self._coverage, self._frequencies[-1])
        self._steering = steering_table(model, self._frequencies, self._grid.directions)

    def _choose_sides(self) -> None:
        self._sector = Sector(self.options.azimuth_range, self.options.elevation_range)
        usable = self.health.usable.tolist()
        if len(usable) > 1:
            whole = len(usable) == self._model.microphones
            model = self._model if whole else self._model.select(usable)
            self.ambiguity = find_ambiguity(model, self._coverage, self._sector.middle)
        if self.ambiguity and str(self.ambiguity) not in self._said:
            self._said.add(str(self.ambiguity))
            _log.info("%s", self.ambiguity)

    def _start_listening(self) -> None:
        usable, profile = self.health.usable, None
        if self.noise is not None:
            profile = self.noise.at(self._frequencies)[:, usable[:, None], usable]
        steering = self._steering.take(usable, axis=2)
        self._cells = CellFinder(self._grid, steering, profile, self.options.adapt)
        self._peaks = PeakFinder(self._grid)
