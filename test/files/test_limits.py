"""Past a limit a file is refused quickly, in a process with little memory and time."""

import resource
import struct
import subprocess
import sys

import h5py
import pytest

MEMORY_CAP, SECONDS_CAP = 1 << 30, 10
READ_ALL = """
import sys
from ghrtf_array.errors import InputError
from ghrtf_array.recordings import audio_files
from ghrtf_array.files import config
from ghrtf_array.model.formats import geometry
from ghrtf_array.model.formats import sofa
from ghrtf_array.files import tables
readers = {
    "sofa": sofa.read_model,
    "wav": audio_files.read_audio,
    "yaml": config.read_config,
    "tsv": lambda path: tables.read_table(path, "a table", [tables.AZIMUTH], [["azimuth"]]),
}
for path in sys.argv[1:]:
    try:
        readers.get(path.rsplit(".")[-1], geometry.read_microphones)(path)
    except InputError as error:
        print(error, flush=True)
"""


def text(content):
    return lambda path: path.write_text(content)


def sparse(size, start=b""):
    def write(path):
        with path.open("wb") as file:
            file.write(start)
            file.truncate(size)

    return write


def wav(channels=1, rate=16000, size=1 << 20):
    form = struct.pack("<IHHIIHH", 16, 1, channels, rate, 0, 2 * channels, 16)
    return sparse(44 + size, b"RIFF\0\0\0\0WAVEfmt " + form + b"data" + struct.pack("<I", size))


def declared(shape, **storage):
    def write(path):
        with h5py.File(path, "w") as file:
            file.create_dataset("Data.IR", shape, "f8", **(storage or {"chunks": True}))

    return write


def nested(first, repeat):
    return first + "".join(
        repeat.replace("NEW", f"a{n + 1}").replace("OLD", f"a{n}") for n in range(12)
    )


ENTITIES = nested('<!ENTITY a0 "ha">', f'<!ENTITY NEW "{"&OLD;" * 9}">')
CASES = {
    "directions.sofa": (declared((10**9, 2, 8)), "1,000,000,000 directions"),
    "microphones.sofa": (declared((2, 10**6, 8)), "1,000,000 microphones"),
    "taps.sofa": (declared((2, 2, 10**10)), "10,000,000,000 taps"),
    "product.sofa": (declared((10**5, 100, 10**5)), "the limit is 268,435,456"),
    "hollow.sofa": (declared((10**4, 16, 1600)), "does not hold"),
    "elsewhere.sofa": (declared((2, 2, 2), external=[("other", 0, 64)]), "does not itself hold"),
    "channels.wav": (wav(channels=30000), "30000 channels"),
    "rate.wav": (wav(rate=2 * 10**9), "2e+09 Hz"),
    "long.wav": (wav(size=4 * 10**9), "read whole"),
    "huge.tsv": (sparse(1 << 34), "over 64 MB"),
    "tall.tsv": (text("0\n" * 2_000_000), "over 1,000,000 lines"),
    "wide.tsv": (text("0\t" * 2_000_000), "over 10,000 characters"),
    "wordy.tsv": (text(("a( " * 3000 + "\n") * 300), "no column azimuth"),
    "many.csv": (text("x,y,z\n" + "1,2,3\n" * 100_000), "100000 microphones"),
    "laughs.xml": (text(f"<!DOCTYPE a [{ENTITIES}]><a>&a12;</a>"), "entities"),
    "deep.xml": (text("<a>" * 2_000_000), "tags"),
    "deep.cfg": (text("mics = " + "(" * 1_000_000), "brackets"),
    "laughs.yaml": (text(nested("a0: &a0 [1]\n", f"NEW: &NEW [{'*OLD,' * 9}]\n")), "expands"),
    "deep.yaml": (text("a: " + "[" * 500_000), "expands"),
    "huge.yaml": (sparse(1 << 34), "over 1 MB"),
}


def cap():
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS_CAP, SECONDS_CAP))


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, (write, _) in CASES.items():
        write(folder / name)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPENBLAS_NUM_THREADS", "1")  # Each thread's buffers count against the cap.
        command = [sys.executable, "-c", READ_ALL, *CASES]
        result = subprocess.run(command, cwd=folder, preexec_fn=cap, capture_output=True, text=True)
    for name in CASES:
        (folder / name).unlink()
    return result


@pytest.mark.parametrize("name", CASES)
def test_refusal(outcome, name):
    lines = [line for line in outcome.stdout.splitlines() if line.startswith(name)]
    assert len(lines) == 1, outcome.stderr
    assert CASES[name][1] in lines[0]
