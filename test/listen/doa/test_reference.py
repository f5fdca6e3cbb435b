"""The fast estimator gives what its plain formulas give."""

import itertools
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import plain_localiser as reference
from support.scenes import RATE, scene, sphere, talker
from support.sphere_array import RADIUS

from ghrtf_array.directions import angle_between, normalised, sphere_directions
from ghrtf_array.listen.doa import cells as fast_cells
from ghrtf_array.listen.doa.grid import SearchGrid
from ghrtf_array.listen.doa.peaks import PeakFinder
from ghrtf_array.listen.doa.tuning import TUNING
from ghrtf_array.listen.front_end import FrontEnd
from ghrtf_array.model.coverage import Coverage
from ghrtf_array.model.ideal import sphere_model
from ghrtf_array.simulate.scene import Fan

BANDS = np.arange(10, 130).reshape(-1, 2)
COMPARED = slice(3, None, 7)
HALF_A_LOCAL_STEP = 2.3
"""Degrees, along the diagonal. The plain formulas stop at a point of the local grid."""
TWO = talker(20, 5, start=0.2), talker(140, -10, voice=3, start=0.2)
CASES = {
    "two talkers in a room": lambda: Case(sphere(), *TWO, rt60=0.3),
    "a fan": lambda: Case(sphere(), TWO[0], rt60=0.3, fan=Fan(160, -10, level=0), profile=True),
    "a turning head": lambda: Case(sphere(), talker(90, 10, speed=-40, start=0.2), turning=40),
    "four microphones": lambda: Case(sphere().select([0, 2, 5, 7]), *TWO, snr=10),
    "twenty": lambda: Case(sphere_model(RADIUS * sphere_directions(20), RADIUS), *TWO),
}


class Case:
    """A scene, and its cells and peaks by the plain formulas."""

    def __init__(self, model, *talkers, turning=0, profile=False, **more):
        self.model, self.turning = model, np.radians(turning)
        self.samples = scene(*talkers, model=model, duration=3.2, **more).samples
        self.frequencies = BANDS.mean(axis=1) * RATE / 512
        self.grid = SearchGrid(model, Coverage(model.directions), self.frequencies[-1])
        self.searched = self.steer(self.grid.directions)
        heard = [(block, floor.covariance(BANDS)) for block, floor in self.blocks()]
        blocks, noise = zip(*heard, strict=True)
        self.times = np.array([block.time for block in blocks])
        self.profile = noise[0] if profile else None
        noise = np.array(noise, complex) + (noise[0] if profile else 0)
        spectra = np.array([block.sound for block in blocks], complex)
        self.leak = np.quantile(np.abs(spectra[:, BANDS]) ** 2, 0.3, axis=(0, 2, 3, 4))
        self.cells = [
            cell
            for band, bins in enumerate(BANDS)
            for cell in reference.band_cells(
                band,
                spectra[:, bins].swapaxes(1, 2),
                noise[:, band],
                self.searched[band],
                np.full(len(blocks), self.leak[band]),
            )
        ]
        self.plain = [
            list(itertools.islice(reference.peaks(*self.recent(time), self.grid, self.steer), 3))
            for time in self.times[COMPARED]
        ]

    def steer(self, directions):
        return self.model.transfer(self.frequencies, directions).astype(complex)

    def blocks(self):
        front = FrontEnd(self.model, RATE, gives_frames=False)
        front.learn_floor(True)
        return ((block, front.floor) for block in front.push(self.samples))

    def recent(self, time):
        ages = time - self.times
        weights = [reference.forgetting(age, self.turning * age) * (age >= 0) for age in ages]
        cells = [cell for cell in self.cells if weights[cell.block]]
        return cells, np.array([weights[cell.block] for cell in cells])

    def fast(self):
        steering = self.searched.astype(np.complex64)
        cells = fast_cells.CellFinder(self.grid, BANDS, steering, self.profile)
        finder, found = PeakFinder(self.grid), []
        for block, floor in self.blocks():
            rotation = Rotation.from_euler("z", self.turning * block.time).as_matrix()
            finder.add(block.time, rotation, cells.find(block.sound, self.leak, floor))
            found.append(list(itertools.islice(finder.peaks(), 3)))
        return found[COMPARED]


@cache
def build(name):
    return CASES[name]()


@pytest.fixture(params=CASES)
def case(request):
    return build(request.param)


@pytest.fixture
def exact_eigenvectors(monkeypatch):
    monkeypatch.setattr(fast_cells, "principal_vectors", lambda p: np.linalg.eigh(p)[1][..., -1])


def map_error(peak, plain_map):
    return np.abs(peak.evidence_map - plain_map).max() / np.abs(plain_map).max()


@pytest.mark.usefixtures("exact_eigenvectors")
def test_with_exact_eigenvectors_the_evidence_and_every_peak_are_the_same(case):
    assert sum(map(len, case.plain)) >= 4
    for fast, plain in zip(case.fast(), case.plain, strict=True):
        # One form may have a last peak that the other has just under the threshold.
        extra = [peak.evidence_map for peak in fast[len(plain) :]]
        extra += [evidence_map for *_, evidence_map in plain[len(fast) :]]
        assert all(each.max() < 1.05 * TUNING.least_evidence for each in extra)
        for rank, (peak, expected) in enumerate(zip(fast, plain, strict=False)):
            direction, evidence, evidence_map = expected
            # Only later maps depend on interpolation, through the cells that were removed.
            assert map_error(peak, evidence_map) < (0.02 if rank else 1e-4)
            assert peak.evidence == pytest.approx(evidence, rel=0.02 if rank else 0.01)
            assert angle_between(peak.direction, direction) < HALF_A_LOCAL_STEP


def test_the_approximate_eigenvector_hardly_changes_a_clear_peak(case):
    for fast, plain in zip(case.fast(), case.plain, strict=True):
        for direction, evidence, evidence_map in plain:
            if evidence > 20:
                peak = min(fast, key=lambda peak: angle_between(peak.direction, direction))
                assert map_error(peak, evidence_map) < 0.01
                assert peak.evidence == pytest.approx(evidence, rel=0.01)
                assert angle_between(peak.direction, direction) < HALF_A_LOCAL_STEP


def test_a_refined_peak_is_at_the_maximum_of_the_plain_evidence(case):
    offsets = np.radians(np.mgrid[-2:2.1:0.2, -2:2.1:0.2]).reshape(2, -1).T
    for time, fast in zip(case.times[COMPARED], case.fast(), strict=True):
        if fast and fast[0].evidence > 20:
            found, (cells, weights) = fast[0].direction, case.recent(time)
            points = normalised(found + offsets @ np.linalg.svd(found[None])[2][1:])
            ratios = reference.likelihood_ratios(cells, case.steer(points), case.searched)
            assert angle_between(found, points[(weights @ np.log(ratios)).argmax()]) < 0.6
