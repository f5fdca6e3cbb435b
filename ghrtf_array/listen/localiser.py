"""The streaming localiser: samples in, tracked directions out."""

import dataclasses
import logging

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError
from ghrtf_array.listen.ambiguity import find_ambiguity
from ghrtf_array.listen.cells import CellFinder
from ghrtf_array.listen.coverage import Coverage, steering_table
from ghrtf_array.listen.estimates import Estimate
from ghrtf_array.listen.frames import BLOCK_HOPS, Chunker, Stft
from ghrtf_array.listen.grid import SearchGrid, Sector
from ghrtf_array.listen.health import ChannelHealth
from ghrtf_array.listen.noise import NoiseProfile
from ghrtf_array.listen.options import MAX_SOURCES, LocateOptions
from ghrtf_array.listen.peaks import PeakFinder
from ghrtf_array.listen.tracker import Tracker
from ghrtf_array.model import ArrayModel

_log = logging.getLogger(__name__)


class Localiser:
    """Finds and tracks sources, about 12 times a second. Not thread-safe."""

    def __init__(
        self,
        model: ArrayModel,
        sample_rate: float,
        options: LocateOptions = LocateOptions(),  # noqa: B008
        noise: NoiseProfile | None = None,
    ) -> None:
        if model.microphones < 2:
            raise InputError("One microphone cannot tell directions. Use an array of two or more.")
        self.health = ChannelHealth(model.microphones, sample_rate)
        self._model, self._sample_rate = model, sample_rate
        self._stft = Stft(sample_rate)
        self._chunker = Chunker(model.microphones, BLOCK_HOPS * self._stft.hop, self._stft.hop)
        self._coverage = Coverage(model.directions)
        self._grid = SearchGrid(self._coverage, np.radians(7))
        self._rotation = np.eye(3)
        self.noise = noise
        self.configure(options)
        self.reset()

    @property
    def frames_wanted(self) -> int:
        """How many more frames complete the next estimate."""
        return self._chunker.wanted

    @property
    def track_ids(self) -> set[int]:
        """The tracks that are remembered, whether or not they are sounding."""
        return set(self._tracker._tracks)

    def configure(self, options: LocateOptions) -> None:
        """Change any options; tracks carry on."""
        self.options = options
        self._sector = Sector(options.azimuth_range, options.elevation_range)
        self.ambiguity = find_ambiguity(self._model, self._coverage, self._sector.middle)
        frequencies = self._stft.frequencies
        self._bins = (frequencies >= options.band[0]) & (frequencies <= options.band[1])
        self._steering = steering_table(self._model, frequencies[self._bins], self._grid.directions)
        self.set_noise(self.noise)

    def set_noise(self, noise: NoiseProfile | None) -> None:
        """Whiten out this noise from now on."""
        self.noise, usable = noise, self.health.usable
        profile = None
        if noise is not None:
            noise.check_fits(self._model.microphones)
            profile = noise.at(self._stft.frequencies[self._bins])[:, usable[:, None], usable]
        self._cells = CellFinder(self._steering[..., usable], profile, self.options.adapt)
        self._peaks = PeakFinder(self._grid, self._cells.channels)

    def orient(self, rotation: Floats) -> None:
        """Give the head's orientation: a matrix (3, 3) from its frame to a fixed one."""
        self._rotation = np.array(rotation, float)

    def reset(self) -> None:
        """Start a new stream at time 0."""
        self._frames = 0
        self._tracker = Tracker()
        self._chunker.clear()
        self.set_noise(self.noise)

    def skip(self, frames: int) -> None:
        """Pass a gap in the audio."""
        self._frames += frames
        self._chunker.clear()

    def push(self, samples: Floats) -> list[Estimate]:
        """Take samples (frames, microphones), and return the estimates that they complete."""
        end = self._frames + self._chunker.wanted
        estimates = []
        for chunk in self._chunker.push(samples):
            estimates.append(self._estimate(chunk, (end - chunk.shape[1] / 2) / self._sample_rate))
            end += BLOCK_HOPS * self._stft.hop
        self._frames += len(samples)
        return estimates

    def _estimate(self, chunk: Floats, time: float) -> Estimate:
        if self.health.update(chunk[:, self._stft.hop :].T):
            self.set_noise(self.noise)
        cells = None
        if chunk.any():
            cells = self._cells.find(self._stft.analyse(chunk[self.health.usable])[self._bins])
        peaks = self._peaks.find(time, cells, self.options.sources or MAX_SOURCES)
        if self.ambiguity:
            peaks = [
                dataclasses.replace(p, direction=self.ambiguity.fold(p.direction)) for p in peaks
            ]
        return Estimate(time, tuple(self._tracker.update(time, peaks, self.options.sources)))
