"""Fixtures that every test may use."""

import os
import signal
from dataclasses import dataclass
from pathlib import Path

import pytest

BESIDE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared" / "data"
OUTSIDE_DATA = Path(os.environ.get("GHRTF_TEST_DATA") or BESIDE_CHECKOUT).expanduser().resolve()


def pytest_configure():
    # A shell's background job starts with Ctrl-C ignored, which tested processes would inherit.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared_data():
    """Other people's heads, recordings and bags, in $GHRTF_TEST_DATA or ../shared/data."""
    if not OUTSIDE_DATA.is_dir():
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"the outside data is not at {OUTSIDE_DATA}; set GHRTF_TEST_DATA to its folder")
    return OUTSIDE_DATA


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep solved heads out of the user's cache, and share them between this run's tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GHRTF_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    def refused(self, *words):
        """Whether the command ended as bad input must: status 2 and a last line with `words`."""
        line = self.err.splitlines()[-1] if self.err else ""
        return self.status == 2 and line.startswith("ghrtf: ") and all(w in line for w in words)


@pytest.fixture
def ghrtf(capsys):
    """Run the command in this process: `ghrtf("locate", array, audio).out`."""
    from ghrtf_array.cli.main import main

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run
