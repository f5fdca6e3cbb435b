"""The page that shows who spoke when and from where, with each utterance before and after."""

import base64
import io
from array import array
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.stream import AudioBlock
from ghrtf_array.directions import to_angles
from ghrtf_array.listen.pipeline import Heard
from ghrtf_array.listen.voice.detector import RATE
from ghrtf_array.recordings.audio_files import read_audio
from ghrtf_array.report.charts import COLOURS, chart, subplots
from ghrtf_array.report.page import write_page

MOST_PLAYED = 40
"""Later utterances are listed without players, so that the page stays small."""

_SECONDS_KEPT = 40.0
_MOST_LANES = 12


class Spoken(NamedTuple):
    """A row of `utterances.csv`. Times are in seconds, and angles in degrees."""

    file: str
    id: int
    start: float
    end: float
    azimuth: float
    elevation: float


class ListeningReport:
    """Gathers what the page shows, as the audio passes."""

    def __init__(self, name: str, sample_rate: int) -> None:
        self._name = name
        self._microphone, self._beam = _Recent(sample_rate), _Recent(RATE)
        self._players: dict[str, list[str]] = {}
        self._places = array("f")
        """Time, id and azimuth of each talker, whenever they speak."""

    def add(self, microphone: AudioBlock, heard: Heard) -> None:
        """Take one microphone's samples (n,), and what was made of them."""
        self._microphone.add(microphone)
        self._beam.add(heard.beam)
        for talker in heard.talkers if heard.estimates else ():
            if talker.is_speaking:
                azimuth = float(to_angles(talker.direction)[0])
                self._places.extend([heard.estimates[-1].time, talker.id, azimuth])

    def note(self, row: Spoken) -> None:
        """Keep the microphone's and the beam's audio of an utterance that has just ended."""
        if len(self._players) < MOST_PLAYED:
            self._players[row.file] = [
                _player(each.between(row.start, row.end), each.rate)
                for each in (self._microphone, self._beam)
            ]

    def write(self, folder: Path, spoken: Sequence[Spoken], warnings: Sequence[str]) -> None:
        """Write `report.html` into the folder that holds the utterances."""
        for file, players in self._players.items():
            players.append(_player(read_audio(folder / file)[0][:, 0], RATE))
        talkers = sorted({row.id for row in spoken})
        colours = {talker: COLOURS[n % len(COLOURS)] for n, talker in enumerate(talkers)}
        seconds = self._microphone.end
        write_page(
            folder / "report.html",
            "listening.html",
            title="Who spoke when",
            name=self._name,
            seconds=seconds,
            spoken=spoken,
            colours=colours,
            players=self._players,
            warnings=warnings,
            timeline=spoken
            and _timeline(spoken, np.reshape(self._places, (-1, 3)), colours, seconds),
        )


class _Recent:
    """The last seconds of mono audio."""

    def __init__(self, rate: int) -> None:
        self.rate, self.end = rate, 0.0
        self._blocks: deque[AudioBlock] = deque()

    def add(self, block: AudioBlock) -> None:
        if len(block.samples):
            self._blocks.append(block)
            self.end = block.time + len(block.samples) / self.rate
            while len(self._blocks) > 1 and self._blocks[1].time < block.time - _SECONDS_KEPT:
                self._blocks.popleft()

    def between(self, start: float, end: float) -> Floats:
        audio = np.zeros(round((end - start) * self.rate), np.float32)
        for block in self._blocks:
            first = round((block.time - start) * self.rate)
            part = block.samples[max(-first, 0) : max(len(audio) - first, 0)]
            audio[max(first, 0) :][: len(part)] = part
        return audio


def _player(samples: Floats, rate: int) -> str:
    """Return audio as an address for a player. All peak alike, so none wins by being louder."""
    file, peak = io.BytesIO(), np.abs(samples).max(initial=1e-9)
    soundfile.write(file, np.nan_to_num(0.7 * samples / peak), rate, "PCM_16", format="FLAC")
    return "data:audio/flac;base64," + base64.b64encode(file.getvalue()).decode()


@chart
def _timeline(
    spoken: Sequence[Spoken], places: Floats, colours: dict[int, str], seconds: float
) -> Any:
    lanes = min(len(colours), _MOST_LANES)
    shares = {"height_ratios": [0.3 + 0.3 * lanes, 2.6]}
    figure, (who, where) = subplots(2, height=3.5 + 0.3 * lanes, sharex=True, gridspec_kw=shares)
    for lane, (talker, colour) in enumerate(colours.items()):
        spans = [(row.start, row.end - row.start) for row in spoken if row.id == talker]
        who.broken_barh(spans, (lane - 0.35, 0.7), facecolor=colour, edgecolor="white")
        times, _, azimuths = places[places[:, 1] == talker].T
        where.plot(times, azimuths, ".", color=colour, markersize=5, rasterized=True)
    labelled = range(0, len(colours), -(-len(colours) // lanes))
    who.set(ylim=(len(colours) - 0.4, -0.6), yticks=labelled, ylabel="Talker")
    who.set_yticklabels([list(colours)[lane] for lane in labelled])
    where.set(xlim=(0, seconds), ylim=(-185, 185), yticks=range(-180, 181, 90))
    where.set(xlabel="Time (s)", ylabel="Azimuth (degrees; left is up)")
    return figure
