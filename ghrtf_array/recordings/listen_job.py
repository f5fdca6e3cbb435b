"""From a recording, or a device, to each talker's voice and utterances."""

from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from ghrtf_array.audio.stream import AudioBlock
from ghrtf_array.directions import to_angles
from ghrtf_array.files.access import atomic_folder
from ghrtf_array.files.table_rows import write_csv
from ghrtf_array.listen.options import BeamOptions, LocateOptions, VoiceOptions
from ghrtf_array.listen.pipeline import Heard, Listener
from ghrtf_array.listen.voice.detector import RATE
from ghrtf_array.listen.voice.utterance import Utterance
from ghrtf_array.recordings.audio_files import AlignedWriters, write_audio
from ghrtf_array.recordings.listen_report import ListeningReport, Spoken
from ghrtf_array.recordings.recording import Recording

_COLUMNS = ("file", "id", "start", "end", "azimuth", "elevation")
_SUBTYPE = "PCM_16"
_MOST_WAITING = 8
"""Jobs of the second pass. A file is read no further ahead of it, so memory stays flat."""


def listen_to(
    recording: Recording,
    name: str,
    out: Path | None,
    locate: LocateOptions,
    voices: VoiceOptions,
    show: Callable[[Listener, Heard, list[Spoken]], None],
) -> list[Spoken]:
    """Return every utterance, and write the results to `out`, if given.

    `show` is called as the audio passes, with the utterances that have just ended.
    """
    listener = recording.listener(locate=locate, beam=out and BeamOptions(), voices=voices)
    report, spoken = ListeningReport(name, recording.stream.sample_rate), list[Spoken]()
    with ExitStack() as stack:
        files = out and stack.enter_context(_Files(stack.enter_context(atomic_folder(out)), report))
        for block, heard in recording.blocks_heard_by(listener):
            ended = [_spoken(len(spoken) + n, each) for n, each in enumerate(heard.utterances, 1)]
            spoken += ended
            if files:
                microphone = block.samples[:, listener.health.usable[0]].copy()
                report.add(AudioBlock(block.time, microphone), heard)
                files.add(heard, ended)
            show(listener, heard, ended)
        if files:
            files.finish(sorted(spoken, key=lambda each: each.start), listener.health.problems)
    return spoken


def _spoken(number: int, utterance: Utterance) -> Spoken:
    azimuth, elevation = (round(float(each), 1) + 0.0 for each in to_angles(utterance.direction))
    start, end = round(utterance.start, 3), round(utterance.end, 3)
    return Spoken(f"utterance_{number:04}.wav", utterance.id, start, end, azimuth, elevation)


class _Files(ExitStack):
    """Writes the voices as they come, and the utterances from a thread of their own."""

    def __init__(self, folder: Path, report: ListeningReport) -> None:
        super().__init__()
        self._folder, self._report = folder, report
        self._worker = self.enter_context(ThreadPoolExecutor(1))
        self._jobs: deque[Future[object]] = deque()
        self._voices = self.enter_context(AlignedWriters(self._voice_path, RATE))
        self._speakers: set[int] = set()

    def add(self, heard: Heard, ended: list[Spoken]) -> None:
        self._speakers |= {each.id for each in ended}
        self._voices.write(heard.voices)
        self._keep_voices(heard.voices)
        self._jobs.extend(map(self._worker.submit, heard.chores))
        for row, utterance in zip(ended, heard.utterances, strict=True):
            self._report.note(row)
            self._jobs.append(self._worker.submit(self._write_utterance, row, utterance))
        while len(self._jobs) > _MOST_WAITING:
            self._jobs.popleft().result()

    def finish(self, spoken: list[Spoken], warnings: list[str]) -> None:
        for job in self._jobs:
            job.result()
        self._keep_voices(())
        write_csv(self._folder / "utterances.csv", _COLUMNS, spoken)
        self._report.write(self._folder, spoken, warnings)

    def _write_utterance(self, row: Spoken, utterance: Utterance) -> None:
        write_audio(self._folder / row.file, utterance.samples, RATE, _SUBTYPE)

    def _keep_voices(self, ids: Collection[int]) -> None:
        """A source that never made an utterance was no talker, and leaves no file."""
        for talker in set(self._voices.keep_only(ids)) - self._speakers:
            self._voice_path(talker).unlink()

    def _voice_path(self, talker: int) -> Path:
        return self._folder / f"voice_{talker}.wav"
