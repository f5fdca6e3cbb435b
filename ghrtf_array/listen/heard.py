"""What a `Listener` returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ghrtf_array.audio.stream import AudioBlock
from ghrtf_array.listen.estimates import Estimate
from ghrtf_array.listen.voice.utterance import TalkerState, Utterance

_NO_AUDIO = AudioBlock(0.0, np.zeros(0, np.float32))


@dataclass(frozen=True, eq=False)
class Heard:
    """What some audio completed. Audio comes with its time, which shows any gap."""

    estimates: list[Estimate] = field(default_factory=list)
    beam: AudioBlock = _NO_AUDIO
    track_beams: Mapping[int, AudioBlock] = field(default_factory=dict)
    """By the track's id, for as long as it is remembered."""
    voice: AudioBlock = _NO_AUDIO
    """The live voice of the talker who has the attention."""
    voices: Mapping[int, AudioBlock] = field(default_factory=dict)
    """Each talker's, by id."""
    talkers: Sequence[TalkerState] = ()
    """As they are at the end of this audio."""
    utterances: Sequence[Utterance] = ()
    chores: Sequence[Callable[[], object]] = ()
    """Parts of the second pass that another thread may do now, so utterances come sooner."""
