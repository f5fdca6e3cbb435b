"""From what can be built to the sites that a search may choose among."""

import logging
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ghrtf_array.arrays import Floats, Indices, Mask
from ghrtf_array.design.options import PlacementOptions
from ghrtf_array.design.problem import Pool, Problem
from ghrtf_array.design.regions import PanelReader, neck, parse_region, too_sharp, underside
from ghrtf_array.errors import InputError
from ghrtf_array.mesh.closest import TriangleTree, wall_thickness
from ghrtf_array.mesh.surface import Surface

_log = logging.getLogger(__name__)

_MIRROR_TOLERANCE = 0.0015
"""How far from the surface, in metres, a site's mirror image may be."""
_MOST_ON_MIDLINE = 3
_THICKNESS = 0.25
"""The least that a design should have, as a share of the RMS radius of the head."""
_WHOLLY_COVERED = 0.95
_NECK = "the neck, or too near the body (see allow_neck)"
_COVERED = "covered by another link (see allow_covered)"


class Constraints:
    """Where microphones may go on one surface, beside the `fixed` ones, which are on it."""

    def __init__(
        self,
        surface: Surface,
        options: PlacementOptions,
        fixed: dict[str, Floats] | None = None,
        read_panel: PanelReader | None = None,
    ) -> None:
        self.surface, self.options, self.fixed = surface, options, fixed or {}
        self.keep_outs = [parse_region(text, read_panel) for text in options.keep_out]
        self.allowed = [parse_region(text, read_panel) for text in options.allow]
        self._tree = TriangleTree(surface.triangles)
        self._fixed_points = np.array(list(self.fixed.values())).reshape(-1, 3)
        self._unfit = _unfit_elements(surface, options)
        self._lift_defaults()
        self.exclusions = {**self._barred(surface.centroids), **self._unfit}
        """For each rule, in words, the elements that it rules out."""
        self._check_regions()
        self._check_fixed()

    def problems(self, count: int) -> list[Problem]:
        """Return the ways to lay out `count` microphones, or name the constraint that forbids it.

        With symmetry, there is one for each number of microphones on the midline.
        """
        free, spacing = count - len(self.fixed), self.options.spacing
        if free < 0:
            raise InputError(
                f"{len(self.fixed)} microphones are fixed, and mics counts them too. "
                f"Raise mics from {count} to {len(self.fixed)} or more."
            )
        if len(self._anywhere) < free:
            raise InputError(self._too_few_sites(free))
        layouts = [pools for pools in self._layouts(free) if all(map(len, pools))]
        if not layouts:
            lacking = "mirrored pairs" if not len(self._pairs) and free > 1 else "on the midline"
            raise InputError(
                f"symmetric cannot be met for {free} microphones: no allowed positions are "
                f"{lacking}. Allow more of the head, change mics, or turn symmetric off."
            )
        problems = [
            Problem([*self._fixed_pools(), *pools], spacing, self.thickness) for pools in layouts
        ]
        if roomy := [problem for problem in problems if problem.has_room(problem.most_spread[1])]:
            return roomy
        widest = max(problem.most_spread[1] for problem in problems)
        raise InputError(
            f"A spacing of {spacing:g} m cannot be met: {count} microphones could be spread only "
            f"{widest:.3f} m apart on the allowed surface. Lower spacing or mics, or allow more."
        )

    def sites(self, problems: Iterable[Problem]) -> Indices:
        """Return the elements that are usable, and any others in these problems' pools."""
        pools = {pool for problem in problems for pool in problem.pools}
        used = [pool.elements.ravel() for pool in pools]
        return np.unique(np.concatenate([np.flatnonzero(self.usable), *used]))

    def share(self, elements: Mask) -> float:
        """Return the share of the surface's area that these elements cover."""
        return float(self.surface.areas[elements].sum() / self.surface.areas.sum())

    @cached_property
    def usable(self) -> Mask:
        """The elements that no rule excludes."""
        return self._permits(self.surface.centroids, np.arange(len(self.surface)))

    @cached_property
    def thickness(self) -> float:
        """An array is nearly flat with less than this RMS distance from a plane, in metres."""
        offsets = self.surface.centroids - self.surface.centre
        squares = np.average(np.sum(offsets**2, axis=1), weights=self.surface.areas)
        return _THICKNESS * float(np.sqrt(squares))

    def _lift_defaults(self) -> None:
        """An allowed region that lies wholly on the neck, or under cover, is meant to be used."""
        soft = self._unfit.keys() & {_NECK, _COVERED}
        others = np.any([self._unfit[name] for name in self._unfit.keys() - soft], axis=0)
        for name in soft:
            for region in self.allowed:
                fit = region.contains(self.surface.centroids) & ~others
                if fit.any() and self._unfit[name][fit].all():
                    self._unfit[name] = self._unfit[name] & ~fit

    def _barred(self, points: Floats) -> dict[str, Mask]:
        barred = {f"keep_out {region.text}": region.contains(points) for region in self.keep_outs}
        if self.allowed:
            inside = np.any([region.contains(points) for region in self.allowed], axis=0)
            barred["outside the regions of allow"] = ~inside
        return barred

    def _permits(self, points: Floats, elements: Indices) -> Mask:
        unfit = [mask[elements] for mask in self._unfit.values()]
        return ~np.any(
            [np.zeros(len(points), bool), *unfit, *self._barred(points).values()], axis=0
        )

    def _pool(self, points: Floats, elements: Indices) -> Pool:
        """Keep those sites (n, microphones) at which every microphone is permitted."""
        permitted = self._permits(points.reshape(-1, 3), elements.ravel()).reshape(elements.shape)
        return Pool(self.surface, elements[permitted.all(axis=1)], points[permitted.all(axis=1)])

    def _fixed_pools(self) -> list[Pool]:
        if not self.fixed:
            return []
        elements = self._tree.closest(self._fixed_points).elements
        return [Pool(self.surface, elements[None], self._fixed_points[None])]

    def _layouts(self, free: int) -> Iterator[list[Pool]]:
        if not self.options.symmetric:
            yield [self._anywhere] * free
            return
        for central in range(free % 2, min(free, _MOST_ON_MIDLINE) + 1, 2):
            yield [self._pairs] * ((free - central) // 2) + [self._midline] * central

    @cached_property
    def _anywhere(self) -> Pool:
        return Pool.at_centroids(self.surface, np.flatnonzero(self.usable))

    @cached_property
    def _pairs(self) -> Pool:
        left = np.flatnonzero(self.surface.centroids[:, 1] > self._mirror_y)
        points = self.surface.centroids[left]
        right = self._tree.closest(_mirrored(points, self._mirror_y))
        apart = np.linalg.norm(points - right.points, axis=1) > self.options.spacing
        matched = apart & (right.distances <= _MIRROR_TOLERANCE) & (right.elements != left)
        return self._pool(
            np.stack([points, right.points], axis=1)[matched],
            np.stack([left, right.elements], axis=1)[matched],
        )

    @cached_property
    def _midline(self) -> Pool:
        """The middle of each element's cut through the mirror plane."""
        starts = self.surface.triangles
        ends = np.roll(starts, 1, axis=1)
        crosses = (starts[..., 1] > self._mirror_y) != (ends[..., 1] > self._mirror_y)
        start, edge = starts[crosses], (ends - starts)[crosses]
        cuts = start + edge * ((self._mirror_y - start[:, 1]) / edge[:, 1])[:, None]
        middles = cuts.reshape(-1, 2, 3).mean(axis=1, keepdims=True)
        return self._pool(middles, np.flatnonzero(crosses.any(axis=1))[:, None])

    @cached_property
    def _mirror_y(self) -> float:
        """The frame's own y = 0, unless the head mirrors better about its middle."""

        def mismatch(y: float) -> float:
            images = _mirrored(self.surface.centroids, y)
            return float(np.median(self._tree.closest(images).distances))

        middle = float(self.surface.centre[1])
        return middle if mismatch(middle) < mismatch(0.0) - 1e-4 else 0.0

    def _check_regions(self) -> None:
        corners = np.stack([self.surface.vertices.min(axis=0), self.surface.vertices.max(axis=0)])
        spans = ", ".join(
            f"{a} {b:.3f} to {c:.3f}" for a, b, c in zip("xyz", *corners, strict=True)
        )
        for name, regions in (("keep_out", self.keep_outs), ("allow", self.allowed)):
            for region in regions:
                if not region.contains(self.surface.centroids).any():
                    problem = f"{name} {region.text!r} misses the head, which spans {spans} m."
                    if name == "allow":
                        raise InputError(f"{problem} Give it in metres, in the head's frame.")
                    _log.warning("%s", problem)

    def _check_fixed(self) -> None:
        """A fixed microphone stays where it is, so a rule that it breaks is only named."""
        names, points = list(self.fixed), self._fixed_points
        for region in self.keep_outs:
            for index in np.flatnonzero(region.contains(points)):
                _log.warning("The fixed %s is inside keep_out %r.", names[index], region.text)
        gaps = cdist(points, points)
        for first, second in np.argwhere(np.triu(gaps < self.options.spacing, 1)):
            pair = f"The fixed {names[first]} and {names[second]}"
            _log.warning("%s are %.3f m apart, less than spacing.", pair, gaps[first, second])

    def _too_few_sites(self, free: int) -> str:
        rules = sorted(self.exclusions.items(), key=lambda rule: -self.share(rule[1]))
        losses = ", ".join(f"{self.share(mask):.0%}: {name}" for name, mask in rules if mask.any())
        return (
            f"There are {len(self._anywhere)} positions for {free} microphones"
            + (f" (ruled out, {losses}). Relax one of these" if losses else ". Use more elements")
            + ", or lower mics."
        )


def _unfit_elements(surface: Surface, options: PlacementOptions) -> dict[str, Mask]:
    unfit = {
        "too sharp for seat_diameter": too_sharp(surface, options.seat_diameter),
        "too thin for seat_depth": wall_thickness(surface) < options.seat_depth,
    }
    if not options.allow_underside:
        unfit["the neck's underside"] = underside(surface)
        if not options.allow_neck:
            unfit[_NECK] = neck(surface)
    if surface.covered is not None and not options.allow_covered:
        if surface.covered.mean() < _WHOLLY_COVERED:
            unfit[_COVERED] = surface.covered
        else:
            _log.warning("Other links cover all of the head. Is the shell another --link?")
    if not options.allow_invented:
        unfit["not in the CAD"] = surface.invented
    return unfit


def _mirrored(points: Floats, y: float) -> Floats:
    return points * [1, -1, 1] + [0, 2 * y, 0]
