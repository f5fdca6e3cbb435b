"""The remainder times fields, without ever holding its matrix.

On a fine mesh most of that work is needless: from afar, a patch of elements radiates like a few of
them. So those few stand for it everywhere, and only the points near a patch see all its elements.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.bem.boundary import BoundaryOperator
from ghrtf_array.bem.fast.static_solver import bisected, skeleton
from ghrtf_array.bem.kernels import add_remainder_products, wave_remainder
from ghrtf_array.threads import blocks, parallel_map

_TILE_POINTS, _TILE_ELEMENTS = 256, 768
_COMPRESSED_FROM = 5000
"""Elements; a smaller mesh is quicker taken as it is."""
_PATCH_ELEMENTS, _FEWEST_PATCHES = 500, 12
_NEAR_RADII = 1.25


@dataclass(frozen=True)
class _Patch:
    centre: Floats
    reach: float
    """Beyond this distance from the centre, `mix` of the `kept` elements acts as they all do."""
    elements: Indices
    kept: Indices
    mix: Floats
    """(kept, elements)."""


class Remainder:
    """An operator's remainder, for wavenumbers up to `top`, to a relative `tolerance` or better."""

    def __init__(self, operator: BoundaryOperator, top: float, tolerance: float) -> None:
        self._operator = operator
        is_fine = len(operator) >= _COMPRESSED_FROM
        most = min(_PATCH_ELEMENTS, len(operator) // _FEWEST_PATCHES)
        leaves = bisected(operator.centroids, most) if is_fine else []
        self._patches = parallel_map(lambda leaf: self._patch(leaf, top, tolerance), leaves)

    def times(self, points: Floats, wavenumbers: Floats, fields: Floats) -> Complexes:
        """Return the remainder's rows at `points` times each wavenumber's own fields.

        Shapes: fields (elements, wavenumbers, n), result (points, wavenumbers, n). Several
        wavenumbers must be evenly spaced, and take complex64 fields; one may take float32 too.
        """
        return self.radiating(fields)(points, wavenumbers)

    def radiating(self, fields: Floats) -> Callable[[Floats, Floats], Complexes]:
        """Return `times` for these fields, with the work that they alone decide already done."""
        dipoles = self._operator.dipoles
        if not self._patches:
            return lambda points, wavenumbers: _product(points, dipoles, wavenumbers, fields)
        lacking, gathered = [], []
        for patch in self._patches:
            own = fields[patch.elements]
            mixed = patch.mix @ own.reshape(len(own), -1).view(np.float32)
            gathered.append(mixed.view(fields.dtype).reshape(-1, *fields.shape[1:]))
            own[: len(patch.kept)] -= gathered[-1]
            lacking.append(own)
        kept = dipoles[:, np.concatenate([patch.kept for patch in self._patches])]
        from_afar = np.concatenate(gathered)

        def at(points: Floats, wavenumbers: Floats) -> Complexes:
            product, tree = _product(points, kept, wavenumbers, from_afar), cKDTree(points)

            def correction(index: int) -> tuple[Indices, Complexes]:
                patch = self._patches[index]
                near = np.array(tree.query_ball_point(patch.centre, patch.reach), dtype=int)
                own = dipoles[:, patch.elements]
                return near, _product(points[near], own, wavenumbers, lacking[index])

            for some in blocks(len(self._patches), 32):
                for near, values in parallel_map(correction, range(some.start, some.stop)):
                    product[near] += values
            return product

        return at

    def _patch(self, elements: Indices, top: float, tolerance: float) -> _Patch:
        operator = self._operator
        centre = operator.centroids[elements].mean(axis=0)
        distances = np.linalg.norm(operator.centroids - centre, axis=1)
        reach = _NEAR_RADII * float(distances[elements].max())
        far = np.flatnonzero(distances > reach)
        # The nearest of the far points are the hardest to serve, so they are sampled most.
        ranks = np.unique(np.geomspace(100, len(far) + 99, 400).astype(int)) - 100
        inside = operator.interior[np.linalg.norm(operator.interior - centre, axis=1) > reach]
        points = np.vstack([operator.centroids[far[distances[far].argsort()[ranks]]], inside[:64]])
        rows = np.empty((3, 2, len(points), len(elements)), np.float32)
        for parts, share in zip(rows, (1.0, 0.7, 0.3), strict=True):
            wave_remainder(points, operator.dipoles.take(elements, axis=1), share * top, parts)
        samples = rows.reshape(-1, len(elements)).astype(float)
        gram = samples.T @ samples
        kept, spare, mix = skeleton(gram, tolerance * np.sqrt(gram.diagonal().max()))
        whole_mix = np.hstack([np.eye(len(kept), dtype=np.float32), mix])
        return _Patch(centre, reach, elements[np.r_[kept, spare]], elements[kept], whole_mix)


def _product(points: Floats, dipoles: Floats, wavenumbers: Floats, fields: Floats) -> Complexes:
    """Sum over all of `dipoles`, in tiles that stay in the processor's cache."""
    parts = [slice(i, i + _TILE_ELEMENTS) for i in range(0, len(fields), _TILE_ELEMENTS)]
    sources = [dipoles[:, part].copy() for part in parts]
    product = np.zeros((len(points), *fields.shape[1:]), np.complex64)

    def many_fields(block: slice) -> None:
        count = block.stop - block.start
        scratch = np.empty(2 * count * _TILE_ELEMENTS, np.float32)
        total = np.zeros((2 * count, fields.shape[2]), fields.dtype)
        result = product[block, 0]
        for part, some in zip(parts, sources, strict=True):
            tile = scratch[: 2 * count * some.shape[1]].reshape(2, count, -1)
            wave_remainder(points[block], some, wavenumbers[0], tile)
            values = fields[part, 0].view(np.float32)
            total += (tile.reshape(2 * count, -1) @ values).view(fields.dtype)
        if np.iscomplexobj(total):
            np.add(total[:count], 1j * total[count:], out=result)
        else:
            result.real, result.imag = total[:count], total[count:]

    def many_wavenumbers(block: slice) -> None:
        first, step = wavenumbers[0], wavenumbers[1] - wavenumbers[0]
        for some, values in zip(sources, planes, strict=True):
            add_remainder_products(points[block], some, first, step, values, product[block])

    if len(wavenumbers) == 1:
        parallel_map(many_fields, blocks(len(points), _TILE_POINTS))
    else:
        apart = np.moveaxis(np.stack([fields.real, fields.imag], axis=-1), 0, -1)
        planes = [apart[..., part].copy() for part in parts]
        parallel_map(many_wavenumbers, blocks(len(points), _TILE_POINTS))
    return product
