"""Effective rank, the paper's measure of how much an array learns of the sound field."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.linalg import blas
from scipy.special import entr

from ghrtf_array.arrays import Complexes, Floats

TOLERANCE = 2e-3
"""A position's singular values under this share of its largest are left out of a search."""


def effective_rank(matrix: Complexes) -> float:
    """Return R(H): the exponential of the entropy of a matrix's normalised singular values."""
    return float(rank_of_spectrum(np.linalg.svd(matrix.astype(complex), compute_uv=False)))


def array_rank(ghrtfs: Complexes) -> float:
    """Return R(H) for GHRTFs (frequencies, directions, microphones): H has a column a direction."""
    return effective_rank(ghrtfs.transpose(0, 2, 1).reshape(-1, ghrtfs.shape[1]))


def rank_of_spectrum(singular_values: Floats) -> Floats:
    """Return the effective rank for singular values along the last axis."""
    shares = singular_values / singular_values.sum(axis=-1, keepdims=True)
    return np.exp(entr(shares).sum(axis=-1))


class RankTable:
    """Many positions' GHRTFs, reduced so that any array of them is scored in a millisecond.

    A position's responses are short, so a dozen mixtures of its frequencies carry all that the 51
    do. Mixing the rows of H by a unitary matrix leaves its singular values as they are.
    """

    def __init__(self, rows: list[Complexes], single_ranks: Floats) -> None:
        self._rows = rows
        self.single_ranks = single_ranks
        """The exact effective rank of one microphone at each position, (positions,)."""

    @classmethod
    def from_ghrtfs(cls, ghrtfs: Complexes, tolerance: float = TOLERANCE) -> RankTable:
        """Reduce GHRTFs (frequencies, directions, positions)."""
        blocks = np.ascontiguousarray(ghrtfs.transpose(2, 0, 1), dtype=complex)
        powers, mixtures = np.linalg.eigh(blocks @ blocks.conj().transpose(0, 2, 1))
        spectra = np.sqrt(np.maximum(powers, 0))
        kept = spectra >= tolerance * spectra[:, -1:]
        rows = [
            (mixture[:, keep].conj().T @ block).astype(np.complex64)
            for mixture, keep, block in zip(mixtures, kept, blocks, strict=True)
        ]
        return cls(rows, rank_of_spectrum(spectra))

    @classmethod
    def joined(cls, tables: list[RankTable]) -> RankTable:
        """Return one table of all these tables' positions, in order."""
        rows = [block for table in tables for block in table._rows]
        return cls(rows, np.concatenate([table.single_ranks for table in tables]))

    def rank(self, positions: Iterable[int]) -> float:
        """Return the effective rank of microphones at these positions of the table."""
        # Transposed, the stack is already in Fortran's order, and has the same singular values.
        stack = np.concatenate([self._rows[index] for index in positions], dtype=complex).T
        gram = blas.zherk(1.0, stack, trans=2 if stack.shape[1] < len(stack) else 0, lower=True)
        powers = np.linalg.eigvalsh(gram, UPLO="L")
        return float(rank_of_spectrum(np.sqrt(np.maximum(powers, 0))))
