"""Other tools' SOFA files, made here from the exact responses of a rigid sphere."""

import numpy as np
import pytest
import sofar
from support.sofa import write_foreign_sofa

from ghrtf_array.directions import from_angles, horizontal_directions, sphere_directions, to_angles
from ghrtf_array.errors import InputError
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.model.ideal import sphere_pressure

RADIUS = 0.08
POSITIONS = RADIUS * from_angles([80, -100, 10], [0, 10, 60])
DIRECTIONS = sphere_directions(60)
CHECKED = np.array([500.0, 1500.0, 3000.0])
SPHERICAL = ("spherical", "degree, degree, metre")


def pressure(frequencies, directions=DIRECTIONS):
    return sphere_pressure(RADIUS, POSITIONS, directions, np.asarray(frequencies), 343.0)


def impulse_responses(directions=DIRECTIONS, rate=16000, lead=0.003, taps=192):
    """Return (directions, microphones, taps) that start `lead` seconds in."""
    frequencies = np.fft.rfftfreq(taps, 1 / rate)
    roll_off = np.cos(np.pi / 2 * np.clip(frequencies / 4000 - 1, 0, 1)) ** 2
    spectra = np.moveaxis(pressure(frequencies, directions), 0, -1) * roll_off
    return np.fft.irfft(spectra * np.exp(-2j * np.pi * frequencies * np.asarray(lead)[..., None]))


def spherical(directions, distance=2.0):
    azimuth, elevation = to_angles(directions)
    return np.column_stack(np.broadcast_arrays(azimuth % 360, elevation, distance)), *SPHERICAL


@pytest.fixture
def read(tmp_path):
    def run(changes):
        variables = {
            "Data.IR": impulse_responses(),
            "Data.SamplingRate": [16000],
            "SourcePosition": spherical(DIRECTIONS),
            "ReceiverPosition": (POSITIONS[:, :, None], "cartesian", "metre"),
        } | changes
        kept = {name: value for name, value in variables.items() if value is not None}
        return read_model(write_foreign_sofa(tmp_path / "measured.sofa", kept))

    return run


def assert_is_the_sphere(model, directions=DIRECTIONS, tolerance=0.01):
    """Only a delay that all microphones share may differ, and by less than a head's width."""
    np.testing.assert_allclose(model.directions, directions, atol=1e-9)
    found, exact = model.transfer(CHECKED), pressure(CHECKED, directions)
    common = np.exp(1j * np.angle(np.sum(found * exact.conj(), axis=2, keepdims=True)))
    assert np.linalg.norm(found / common - exact) / np.linalg.norm(exact) < tolerance
    assert np.abs(np.angle(common[0])).max() / (2 * np.pi * CHECKED[0]) < RADIUS / 343


@pytest.mark.parametrize("rate", [16000, 44100])
def test_a_file_written_by_sofar(tmp_path, rate):
    sofa = sofar.Sofa("GeneralFIR")
    sofa.Data_IR, sofa.Data_SamplingRate = impulse_responses(rate=rate, taps=384), rate
    sofa.Data_Delay, sofa.ReceiverPosition = np.zeros((1, 3)), POSITIONS
    sofa.SourcePosition = spherical(DIRECTIONS)[0]
    sofar.write_sofa(tmp_path / "measured.sofa", sofa)
    model = read_model(tmp_path / "measured.sofa")
    assert_is_the_sphere(model)
    np.testing.assert_array_equal(model.positions, POSITIONS)


TURN = np.array([[0, 0, 1.0], [1, 0, 0], [0, 1, 0]])
"""Its columns are a listener's forward, left and up."""
RADIANS = spherical(DIRECTIONS)[0] * [np.pi / 180, np.pi / 180, 1]


@pytest.mark.parametrize(
    "changes",
    [
        {"SourcePosition": (1500 * DIRECTIONS, "cartesian", "millimetre")},
        {"SourcePosition": spherical(DIRECTIONS, 0)},
        {"SourcePosition": (RADIANS, "spherical", "radian, radian, metre")},
        {"SourcePosition": 2 * DIRECTIONS + [3, 1, 1.5], "ListenerPosition": [[3, 1, 1.5]]},
        {
            "SourcePosition": 2 * DIRECTIONS @ TURN.T,
            "ListenerView": ([[90, 0, 1]], *SPHERICAL),
            "ListenerUp": [[0, 0, 2]],
        },
        {"ReceiverPosition": spherical(POSITIONS, RADIUS)},
        {"Data.IR": impulse_responses()[..., None]},
        {"Data.Delay": [[500, 500, 500]]},
    ],
    ids=["mm", "no radius", "radians", "moved", "turned", "receivers", "FIR-E", "common delay"],
)
def test_other_spellings_of_the_same_data(read, changes):
    model = read(changes)
    assert_is_the_sphere(model)
    np.testing.assert_allclose(model.positions, POSITIONS, atol=1e-12)


def test_a_listener_on_a_turntable(read):
    ring = horizontal_directions(24)
    view = ring * [1, -1, 1]  # Turning right puts the loudspeaker on the left.
    changes = {"SourcePosition": [[2, 0, 0]], "ListenerView": view, "ListenerUp": [[0, 0, 1]]}
    assert_is_the_sphere(read(changes | {"Data.IR": impulse_responses(ring)}), ring)


@pytest.mark.parametrize("shape", [(1, 3), (60, 3)])
@pytest.mark.parametrize("whole", [True, False])
def test_delays_are_applied(read, shape, whole):
    delays = np.random.default_rng(1).uniform(0, 20, shape).round(0 if whole else 3)
    early = impulse_responses(lead=0.004 - delays / 16000)
    assert_is_the_sphere(read({"Data.IR": early, "Data.Delay": delays}))


@pytest.mark.parametrize(
    ("frequencies", "conjugate"),
    [
        (np.arange(0, 6001, 100), False),
        (np.arange(100, 6001, 100), False),
        (np.arange(100, 6001, 100), True),
        (np.geomspace(80, 5000, 150), False),
    ],
    ids=["from 0 Hz", "from 100 Hz", "solver's sign", "logarithmic"],
)
def test_transfer_functions(read, frequencies, conjugate):
    spectra = np.moveaxis(pressure(frequencies), 0, -1)
    parts = {"Data.Real": spectra.real, "Data.Imag": spectra.imag * (-1 if conjugate else 1)}
    model = read(parts | {"N": frequencies, "Data.IR": None, "Data.SamplingRate": None})
    assert_is_the_sphere(model)
    assert model.band == (frequencies[0], frequencies[-1])


def test_the_farthest_of_several_distances_is_used(read):
    near = np.random.default_rng(2).normal(size=(120, 3, 192))
    sources = np.vstack([0.3 * sphere_directions(60)[::-1, ::-1], 1.2 * DIRECTIONS, 2 * DIRECTIONS])
    responses = np.vstack([near, impulse_responses()])
    assert_is_the_sphere(read({"Data.IR": responses, "SourcePosition": sources}))


def test_travel_time_from_loudspeakers_at_uneven_distances_is_removed(read):
    distances = np.random.default_rng(3).uniform(1.5, 2.5, (60, 1))
    responses = impulse_responses(lead=distances / 343, taps=256)
    assert_is_the_sphere(read({"Data.IR": responses, "SourcePosition": distances * DIRECTIONS}))


def test_a_raw_measurement_loses_its_latency_its_room_and_its_gain(read):
    responses = np.pad(impulse_responses(), [(0, 0), (0, 0), (3000, 4000)])
    responses[:, :, 5000] = 0.1
    model = read({"Data.IR": responses / 1000})
    assert model.responses.shape[2] < 700
    assert_is_the_sphere(model, tolerance=0.1)


@pytest.mark.parametrize("positions", [None, np.zeros((1, 3)), np.zeros((3, 3)), -POSITIONS])
def test_absent_or_wrong_positions_are_not_used(read, positions):
    model = read({"ReceiverPosition": positions})
    assert model.positions is None
    assert_is_the_sphere(model)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Data.IR": None, "Data.SOS": np.ones((60, 3, 6))}, "SOS"),
        ({"Data.IR": None}, "no Data.IR"),
        ({"Data.IR": np.ones((60, 3, 8, 2))}, "several emitters"),
        ({"Data.IR": np.zeros((60, 3, 8))}, "only silence"),
        ({"Data.IR": np.full((60, 3, 8), np.nan)}, "not finite"),
        ({"Data.SamplingRate": [0]}, "0 Hz"),
        ({"Data.Delay": [[0, 1e9, 0]]}, "in samples"),
        ({"SourcePosition": [[1, 0, 0]]}, "60 measurements, but 1"),
        ({"SourcePosition": (DIRECTIONS, "spherical harmonics", "")}, "Sample it at points"),
    ],
)
def test_what_cannot_be_used_is_named(read, changes, message):
    with pytest.raises(InputError, match=message):
        read(changes)


@pytest.mark.parametrize(("name", "count"), [("ku100", 2702), ("fabian", 358)])
def test_dummy_heads_hear_the_left_sooner_and_louder_on_the_left(shared_data, name, count):
    model = read_model(shared_data / "sofa" / f"{name}.sofa")
    assert model.responses.shape[:2] == (count, 2)
    # The KU100 file lists its ears the wrong way round.
    assert model.positions[0, 1] > 0.06 > -0.06 > model.positions[1, 1]
    leftmost = model.directions[[model.directions[:, 1].argmax()]]
    (low, high) = model.transfer([400, 4000], leftmost)[:, 0]
    assert 0.6e-3 < np.angle(low[0] / low[1]) / (2 * np.pi * 400) < 1e-3
    assert abs(high[0] / high[1]) > 2
