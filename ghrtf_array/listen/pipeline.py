"""The one listening pipeline, which every command and node runs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.stream import Rotations
from ghrtf_array.errors import InputError
from ghrtf_array.listen.attention import Attention
from ghrtf_array.listen.beam.beams import Beam, BeamDesign, TrackBeams
from ghrtf_array.listen.doa.ambiguity import Ambiguity
from ghrtf_array.listen.doa.finder import DirectionFinder
from ghrtf_array.listen.echo.stage import EchoStage
from ghrtf_array.listen.estimates import Estimate
from ghrtf_array.listen.frames import BLOCK_HOPS, HOP_SECONDS
from ghrtf_array.listen.front_end import Block, EchoGains, Frames, FrontEnd
from ghrtf_array.listen.heard import Heard as Heard
from ghrtf_array.listen.noise import NoiseProfile
from ghrtf_array.listen.options import BeamOptions, LocateOptions, VoiceOptions
from ghrtf_array.listen.voice.voices import Voices
from ghrtf_array.model.array_model import ArrayModel

_UNTURNED = np.eye(3)
_HOPS_BETWEEN_TURNS = 2
_HALF_BLOCK = (BLOCK_HOPS + 1) * HOP_SECONDS / 2
_SHORT_GAP = 0.5
"""In seconds."""


class Listener:
    """One front end, then the stages that have options. Not thread-safe.

    `locate` finds and tracks sources, a little over 10 times a second. `beam` listens to the
    talker who has the attention or, with `per_track`, to each track. `voices` separates the
    talkers, and finds their utterances. No result depends on the size of a push. Audio is aligned
    with the input; beams come at most 36 ms after it, and voices 68 ms.
    With 1 or 2 `playback_channels`, the robot's own voice is cancelled first: see `echo.status`.
    """

    def __init__(
        self,
        model: ArrayModel,
        sample_rate: float,
        *,
        locate: LocateOptions | None = LocateOptions(),  # noqa: B008 (frozen)
        beam: BeamOptions | None = BeamOptions(),  # noqa: B008 (frozen)
        per_track: bool = False,
        voices: VoiceOptions | None = None,
        noise: NoiseProfile | None = None,
        orientation: Rotations | None = None,
        playback_channels: int = 0,
    ) -> None:
        if per_track and not (locate and beam and beam.look is None):
            raise InputError("per_track needs locate, and a beam with no fixed look. Give those.")
        if voices and not locate:
            raise InputError("voices are found from tracks. Give locate as well.")
        self._front = front = FrontEnd(model, sample_rate, gives_frames=beam is not None)
        self.health = front.health
        self.echo = EchoStage(model.microphones, playback_channels, sample_rate)
        self.echo_gains: EchoGains = self.echo.gains
        """They hide the residual echo. Replace them if the canceller is elsewhere."""
        self._take_profile(noise)
        self._finder = DirectionFinder(front, locate) if locate else None
        self._design = design = BeamDesign(front, beam) if beam else None
        self._beam = Beam(design) if design and not per_track else None
        self._track_beams = TrackBeams(design) if design and per_track else None
        if locate and locate.speech_only:
            voices = voices or VoiceOptions()
        self.voices = Voices(front, voices) if voices else None
        self._attention, self._is_steered = Attention((voices or VoiceOptions()).pause), False
        self._talker: Floats | None = None  # Where the beam's talker is, in the fixed frame.
        self._orientation, self._rotation = orientation, _UNTURNED
        self._choose_floor()

    @property
    def ambiguity(self) -> Ambiguity | None:
        """What the array cannot tell apart, if anything."""
        return self._finder.ambiguity if self._finder else None

    @property
    def look(self) -> Floats | None:
        """The direction (3,) of the beam. Until it has one, it passes one microphone as it is."""
        return self._beam.look if self._beam else None

    @property
    def track_ids(self) -> set[int]:
        """The tracks that are remembered, whether or not they are sounding."""
        return self._finder.tracker.ids if self._finder else set()

    @property
    def frames_wanted(self) -> int:
        """How many more frames complete the next estimate."""
        return self._front.frames_wanted - self.echo.held

    def configure(self, options: LocateOptions | BeamOptions) -> None:
        """Change a stage's options, with no break. If they are refused, nothing changes."""
        if isinstance(options, LocateOptions) and self._finder:
            if options.speech_only and not self.voices:
                raise InputError("speech_only cannot be turned on while running. Start again.")
            self._finder.configure(options)
        elif isinstance(options, BeamOptions) and self._design:
            self._design.configure(options)
        else:
            raise InputError(f"No stage takes {type(options).__name__}. Give them at the start.")
        self._choose_floor()

    def set_noise(self, noise: NoiseProfile | None) -> None:
        """Whiten out this noise from now on, and give it to MVDR to reject."""
        self._take_profile(noise)
        self._choose_floor()
        self._restart_stages()

    def steer(self, direction: Floats | None) -> None:
        """Hold the beam on a vector (3,) in the head's frame. None returns it to the talker."""
        if direction is not None:
            length = np.linalg.norm(direction)
            if not 0 < length < np.inf:
                raise InputError(
                    f"Cannot look towards {direction}. Give a finite, non-zero vector."
                )
            if self._beam:
                self._beam.steer(np.asarray(direction, float) / length)
        was_steered, self._is_steered = self._is_steered, direction is not None
        if was_steered and direction is None:
            self._aim()

    def hear(self, time: float, direction: Floats) -> None:
        """Note where a localiser found the talker: a vector (3,) in the head's frame at `time`."""
        if 0 < (length := np.linalg.norm(direction)) < np.inf:
            self._talker = self._rotation_at(time) @ direction / length
        if self._orientation is None:
            self._aim()

    def push(self, samples: Floats, playback: Floats | None = None) -> Heard:
        """Take samples (frames, microphones), and return all that they complete.

        `playback` (frames, playback_channels) is what the loudspeaker was sent; None is silence.
        """
        return self._heard(*self._run(self.echo.push(samples, playback)))

    def skip(self, frames: int) -> Heard:
        """Pass a gap, and return the rest of the audio from before it.

        Voices go on through a short gap, as silence, so that it does not split an utterance.
        """
        return self._break(frames, is_short=0 < frames < _SHORT_GAP * self._front.sample_rate)

    def flush(self) -> Heard:
        """End the audio, and return the rest of it. More may follow."""
        return self._break(0, is_short=False)

    def reset(self) -> None:
        """Start a new stream at time 0, with no tracks, and drop the audio that is waiting."""
        self.echo.reset()
        self._front.reset()
        self._talker = None
        if self._finder:
            self._finder.tracker.clear()
        if self._track_beams:
            self._track_beams.beams.clear()
        if self.voices:
            self.voices.forget()
            self.voices.take()
            self.voices.begin(0)
        self._change_channels()
        self._begin_beams()

    def _run(self, samples: Floats) -> tuple[list[Estimate], dict[int, Beam]]:
        """Pass cleaned samples through the stages. Return the estimates, and beams that end."""
        estimates: list[Estimate] = []
        ended: dict[int, Beam] = {}
        for event in self._events(samples):
            if isinstance(event, Frames):
                for beam in self._beams():
                    beam.add(event)
            elif estimate := self._judge(event):
                estimates.append(estimate)
                if self._track_beams:
                    ended |= self._track_beams.follow(event, estimate, self.track_ids)
        return estimates, ended

    def _break(self, frames: int, *, is_short: bool) -> Heard:
        front, voices = self._front, self.voices
        completed = self._run(self.echo.skip(frames))
        for last in front.last_frames() if self._design else ():
            for beam in self._beams():
                beam.add(last, end=front.position)
        if voices and is_short:
            voices.push(np.zeros((frames, front.model.microphones), np.float32))
        elif voices:
            voices.finish(front.position)
        heard = self._heard(*completed, beams_end=True, voices_end=not is_short)
        front.skip(frames)
        self._begin_beams()
        if voices and not is_short:
            voices.begin(front.position)
        return heard

    def _events(self, samples: Floats) -> Iterator[Frames | Block]:
        """Pass samples on, cut where a stage must act, so that the size of a push is no matter."""
        front, turns = self._front, self._orientation and self._beam
        if not (turns or self.voices):
            yield from front.push(samples)
            return
        step = _HOPS_BETWEEN_TURNS * front.stft.hop
        while len(samples):
            wanted = (front.frames_wanted % step or step) if turns else front.frames_wanted
            if turns and wanted == step:
                self._aim()
            if self.voices:
                self.voices.push(samples[:wanted], self.echo_gains)
            yield from front.push(samples[:wanted])
            samples = samples[wanted:]

    def _judge(self, block: Block) -> Estimate | None:
        if block.channels_changed:
            self._change_channels()
        if self._design:
            self._design.watch(block)
        if not self._finder:
            return None
        rotation = self._rotation_at(block.time)
        estimate = self._finder.estimate(self._without_echo(block), rotation)
        if self.voices:
            self.voices.follow(estimate, rotation)
            self.voices.turn(self._rotation_at(block.time + _HALF_BLOCK))
            if self._finder.options.speech_only:
                estimate = self.voices.speech_in(estimate)
        return self._attend(estimate)

    def _without_echo(self, block: Block) -> Block:
        gains = self.echo_gains(block.frames.position, BLOCK_HOPS)
        if gains is None or block.sound is None:
            return block
        return block._replace(sound=block.sound * gains.T[: len(block.sound), :, None])

    def _attend(self, estimate: Estimate) -> Estimate:
        sources = {source.id: source for source in estimate.sources}
        sounding = [track for track, source in sources.items() if source.is_sounding]
        if self._attention.talker not in sources:
            sounding = sounding or list(sources)
        talker = self._attention.choose(estimate.time, sounding, sources)
        if talker is None:
            return estimate
        if self._beam:
            self.hear(estimate.time, sources[talker].direction)
        return replace(estimate, attended=sources[talker])

    def _aim(self) -> None:
        if self._beam and self._talker is not None and not self._is_steered:
            now = self._front.position / self._front.sample_rate
            self._beam.steer(self._talker @ self._rotation_at(now))

    def _rotation_at(self, time: float) -> Floats:
        if self._orientation and np.isfinite(rotation := self._orientation(time)).all():
            self._rotation = np.array(rotation, float)
        return self._rotation

    def _beams(self) -> list[Beam]:
        if self._track_beams:
            return list(self._track_beams.beams.values())
        return [self._beam] if self._beam else []

    def _heard(
        self,
        estimates: list[Estimate],
        ended: Mapping[int, Beam],
        *,
        beams_end: bool = False,
        voices_end: bool = False,
    ) -> Heard:
        audio: dict[str, Any] = self.voices.take(is_last=voices_end) if self.voices else {}
        if self._beam:
            audio["beam"] = self._beam.take(is_last=beams_end)
        if self._track_beams:
            beams = (*self._track_beams.beams.items(), *ended.items())
            audio["track_beams"] = {
                n: each.take(is_last=beams_end or n in ended) for n, each in beams
            }
        return Heard(estimates, **audio)

    def _change_channels(self) -> None:
        self._restart_stages()
        if self.voices:
            self.voices.restart()

    def _begin_beams(self) -> None:
        for beams in (self._beam, self._track_beams):
            if beams:
                beams.begin(self._front.position)

    def _take_profile(self, noise: NoiseProfile | None) -> None:
        if noise is not None:
            noise.check_fits(self._front.model.microphones)
        self._front.profile = noise

    def _choose_floor(self) -> None:
        for_finder = self._finder is not None and self._finder.options.adapt
        self._front.learn_floor(for_finder or (self._design is not None and self._design.adapts))

    def _restart_stages(self) -> None:
        for stage in (self._finder, self._design):
            if stage:
                stage.restart()
