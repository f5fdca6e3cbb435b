"""The direction-of-arrival stage: blocks of spectra in, tracked sources out."""

import itertools
import logging
from collections.abc import Iterator

import numpy as np

from ghrtf_array.algebra import power
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.errors import InputError
from ghrtf_array.listen.beam.focus import Focus, RangeLikelihood
from ghrtf_array.listen.beam.weights import diffuse_covariance
from ghrtf_array.listen.doa.ambiguity import Ambiguity, find_ambiguity
from ghrtf_array.listen.doa.cells import CellFinder, CellLikelihood
from ghrtf_array.listen.doa.confidence import LoudnessMeter
from ghrtf_array.listen.doa.grid import SearchGrid, resolution, searchable_bands
from ghrtf_array.listen.doa.misfit import MisfitMonitor
from ghrtf_array.listen.doa.peaks import Peak, PeakFinder
from ghrtf_array.listen.doa.sector import Sector
from ghrtf_array.listen.doa.tracker import Tracker
from ghrtf_array.listen.doa.tuning import TUNING
from ghrtf_array.listen.estimates import Estimate, Source
from ghrtf_array.listen.front_end import Block, FrontEnd
from ghrtf_array.listen.options import MAX_SOURCES, LocateOptions
from ghrtf_array.model.coverage import Coverage

_log = logging.getLogger(__name__)


class DirectionFinder:
    """Finds and tracks the sources in each of a front end's blocks."""

    def __init__(self, front: FrontEnd, options: LocateOptions) -> None:
        if front.model.microphones < 2:
            raise InputError("One microphone cannot tell directions. Use an array of two or more.")
        self.options = options
        self.ambiguity: Ambiguity | None = None
        """What the array cannot tell apart, if anything."""
        self.tracker = Tracker()
        self._front, self._model = front, front.model
        self._coverage = Coverage(self._model.directions)
        self._said: set[str] = set()
        self._choose_band(options.band)
        self.restart()

    def configure(self, options: LocateOptions) -> None:
        """Change any options. Tracks carry on, and if the change is refused, so does all else."""
        if options.band != self.options.band:
            self._choose_band(options.band)
        before, self.options = self.options, options
        if (options.band, options.adapt) != (before.band, before.adapt):
            self.restart()
        else:
            self._choose_sides()

    def restart(self) -> None:
        """Begin again with the front end's usable microphones and noise. Tracks carry on."""
        self._choose_sides()
        usable, noise = self._front.health.usable, self._front.profile
        profile = None if noise is None else noise.at(self._frequencies)[:, usable[:, None], usable]
        steering = self._steering.take(usable, axis=2)
        self._cells = CellFinder(self._grid, self._bands, steering, profile)
        self._peaks = PeakFinder(self._grid)
        bins, diffuse = self._bands[:, 0], diffuse_covariance(steering)
        frequencies = self._front.stft.frequencies[bins]
        self._ranges = RangeLikelihood(self._model, usable, bins, frequencies, diffuse)
        self._focus, self._focused = Focus(), 0
        self._meter = LoudnessMeter(slice(self._bands[0, 0], self._bands[-1, -1] + 1))
        self._misfit = MisfitMonitor(steering, self._smaller.take(usable, axis=2), usable)

    def estimate(self, block: Block, rotation: Floats) -> Estimate:
        """Return the sources, given the matrix (3, 3) from the head's frame to a fixed one."""
        cells = self._find_cells(block.sound)
        if cells is not None:
            self._misfit.hear(cells)
        self._front.health.report_misfit(self._misfit.problem)
        self._peaks.add(block.time, rotation, cells)
        expected = [direction @ rotation for direction in self.tracker.expected(block.time)]
        admitted = self._admitted(expected)
        peaks = list(itertools.islice(admitted, self.options.sources or MAX_SOURCES))
        sources, trust = [], TUNING.misfit_confidence if self._misfit.problem else 1
        loudness = self._meter.measure(block.sound)
        for source in self.tracker.update(block.time, peaks, self.options.sources, loudness):
            direction = self._reported(source.direction @ rotation)
            if direction is not None:
                chance = source.confidence
                sources.append(Source(source.id, direction, trust * chance, chance >= 0.5))
        if sources and block.sound is not None:
            self._refocus(block.sound, sources[0].direction)
        return Estimate(block.time, tuple(sources))

    def _refocus(self, sound: Complexes, direction: Floats) -> None:
        """Move one of the search's distances to where the talkers are."""
        self._focus.update(self._ranges, sound, direction)
        if abs(self._focus.index - self._focused) >= TUNING.refocus_steps:
            self._focused = self._focus.index
            steering = self._grid.focused(self._steering, self._frequencies, self._focus.distance)
            self._cells.focus(steering.take(self._front.health.usable, axis=2))

    def _find_cells(self, sound: Complexes | None) -> CellLikelihood | None:
        if sound is None or sound.shape[2] < 2:
            return None
        rumble = power(sound[: self._front.stft.rumble_bins]).sum() / sound[0].size
        floor = self._front.floor if self.options.adapt else None
        return self._cells.find(sound, rumble * self._leakage, floor)

    def _admitted(self, expected: list[Floats]) -> Iterator[Peak]:
        """Yield the peaks in the sector. Those outside are removed too, with their sidelobes."""
        # A peak too weak to start a track is not worth refining, unless the strongest is ignored.
        least_share = TUNING.share_to_refine if self._sector.is_whole else 0
        peaks = self._peaks.peaks(expected, least_share)
        for peak in itertools.islice(peaks, MAX_SOURCES + TUNING.spare_peaks):
            direction = self._reported(peak.direction)
            if direction is not None:
                yield peak._replace(direction=direction)

    def _reported(self, direction: Floats) -> Floats | None:
        return self._sector.admit(self.ambiguity.fold(direction) if self.ambiguity else direction)

    def _choose_band(self, band: tuple[float, float]) -> None:
        model, frequencies = self._model, self._front.stft.frequencies
        lowest = max(model.band[0], frequencies[1])
        highest = min(model.band[1], model.sample_rate / 2, frequencies[-2])
        bins = np.flatnonzero(
            (frequencies >= max(band[0], lowest)) & (frequencies <= min(band[1], highest))
        )
        width = TUNING.band_bins
        if len(bins) < TUNING.fewest_bands * width:
            raise InputError(
                f"band {band[0]:g},{band[1]:g} leaves too little to locate with. Give 300 Hz or "
                f"more between {lowest:.0f} and {highest:.0f} Hz, which this array and audio cover."
            )
        bands = bins[: len(bins) // width * width].reshape(-1, width)
        count = searchable_bands(model, self._coverage, frequencies[bands].mean(axis=1))
        self._bands = bands[:count]
        self._frequencies = frequencies[self._bands].mean(axis=1)
        self._leakage = self._front.stft.rumble_leakage(self._frequencies)
        self._grid = SearchGrid(model, self._coverage, self._frequencies[-1])
        self._steering = self._grid.steering(self._frequencies)
        self._smaller = self._grid.smaller_arrays(self._frequencies)

    def _choose_sides(self) -> None:
        self._sector = Sector(self.options.azimuth_range, self.options.elevation_range)
        usable = self._front.health.usable.tolist()
        if len(usable) > 1:
            whole = len(usable) == self._model.microphones
            model = self._model if whole else self._model.select(usable)
            self.ambiguity = find_ambiguity(model, self._coverage, self._sector.middle)
            self.tracker.resolution = resolution(model, self._coverage)
        if self.ambiguity and str(self.ambiguity) not in self._said:
            self._said.add(str(self.ambiguity))
            _log.info("%s", self.ambiguity)
