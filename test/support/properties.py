"""Property tests that run alike every time."""

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st


def seeded(examples=50):
    return settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def damaged(draw, content):
    """`content` with a few stretches cut out, repeated or overwritten."""
    data = bytearray(content)
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        stop = start + draw(st.sampled_from([0, 1, 2, 4, 20, len(data)]))
        punctuation = st.sampled_from([bytes([mark]) for mark in b"\"',;:.-#&*<>()[]{}\n\t 0e"])
        data[start:stop] = draw(punctuation | st.binary(max_size=4) | st.just(data[start:stop] * 2))
    return bytes(data)
