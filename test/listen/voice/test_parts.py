"""The mathematics of separation, against LAPACK and closed forms."""

import numpy as np
import pytest

from ghrtf_array.algebra import adjoint, hermitian_inverse, mean_power, power
from ghrtf_array.listen.voice.mixture import Mixture, scatter, unit_cells
from ghrtf_array.listen.voice.wpe import OnlineWpe, dereverberate


def gaussian(random, *shape):
    return random.standard_normal((*shape, 2)).astype(np.float32).view(np.complex64)[..., 0]


def shapes(random, *leading):
    roots = gaussian(random, *leading, 5, 7)
    return roots @ adjoint(roots) / mean_power(roots @ adjoint(roots))


def test_the_batched_inverse_is_lapacks():
    matrices = shapes(np.random.default_rng(0), 3, 4)
    inverses, log_determinants = hermitian_inverse(matrices)
    np.testing.assert_allclose(inverses, np.linalg.inv(matrices), atol=1e-3)
    np.testing.assert_allclose(log_determinants, np.linalg.slogdet(matrices)[1], atol=1e-4)


def test_the_m_step_recovers_the_shape_that_drew_the_cells():
    random = np.random.default_rng(1)
    true = shapes(random, 1, 2)
    cells, _ = unit_cells(
        gaussian(random, 2, 20000, 5) @ np.linalg.cholesky(true[0]).swapaxes(1, 2)
    )
    found = np.broadcast_to(np.eye(5, dtype=np.complex64), true.shape)
    for _ in range(15):
        found = scatter(cells, Mixture(found, slice(None)).expect(cells)[1])
    np.testing.assert_allclose(found / mean_power(found), true, atol=0.05)


@pytest.mark.parametrize("online", [False, True])
def test_wpe_undoes_reverberation_that_is_autoregressive(online):
    random = np.random.default_rng(2)
    source = gaussian(random, 6, 1500, 3) * random.lognormal(0, 1.5, (6, 1500, 1)).astype("f")
    ringing, heard = 0.7 * np.linalg.qr(gaussian(random, 3, 3))[0], source.copy()
    for frame in range(1, 1500):
        heard[:, frame] += heard[:, frame - 1] @ ringing
    wpe = OnlineWpe(6, 3, 0.032)
    dry = np.stack([wpe.apply(frame) for frame in heard.swapaxes(0, 1)], axis=1)
    if not online:
        dry = dereverberate(heard, wpe.correlations)
    before, after = (power(each - source)[:, 500:].sum() for each in (heard, dry))
    assert after < before / 4
