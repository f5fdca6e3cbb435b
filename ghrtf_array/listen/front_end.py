"""What every stage shares: framing, the STFT, channel health and the noise."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.listen.frames import BLOCK_HOPS, Chunker, Stft
from ghrtf_array.listen.health import ChannelHealth
from ghrtf_array.listen.noise import NoiseFloor, NoiseProfile
from ghrtf_array.model.array_model import ArrayModel

EchoGains = Callable[[int, int], Floats | None]
"""Gives any gains (frames, bins) that hide the robot's echo, for a position and a frame count."""


class Frames(NamedTuple):
    """The newest STFT frames, as soon as they are whole."""

    position: int
    """Of the first one's first sample. A stretch of audio begins half way through a frame."""
    spectra: Complexes
    """(microphones, frames, bins)."""


class Block(NamedTuple):
    """`BLOCK_HOPS` frames, on which directions, noise and channel health are judged."""

    time: float
    """Of its middle, in seconds."""
    frames: Frames
    sound: Complexes | None
    """(bins, frames, usable microphones) with no DC offset; None if any is digital silence."""
    channels_changed: bool
    """Whether other microphones are usable than before."""


class FrontEnd:
    """Samples in; `Frames` and `Block`s out, in the order in which they are completed."""

    def __init__(self, model: ArrayModel, sample_rate: float, *, gives_frames: bool) -> None:
        """Without `gives_frames` there are only blocks, whose frames are cheaper made together."""
        self.model, self.sample_rate = model, sample_rate
        self.stft = Stft(sample_rate)
        self.frequencies = self.stft.frequencies[self.stft.frequencies <= model.sample_rate / 2]
        """(bins,) in Hz, as far up as the model goes."""
        self.health = ChannelHealth(model.microphones, sample_rate)
        self.profile: NoiseProfile | None = None
        self.floor: NoiseFloor | None = None
        """The steady noise at the usable microphones, if it is being learned."""
        self.position = 0
        """How many samples have passed, those of gaps included."""
        self._gives_frames = gives_frames
        self._chunker = Chunker(model.microphones, self.stft.hop)
        self._offset_spectrum = self._analyse(np.ones((1, self.stft.length), np.float32))
        self.skip(0)

    @property
    def frames_wanted(self) -> int:
        """How many more samples complete the next block."""
        return self._block_position + (BLOCK_HOPS + 1) * self.stft.hop - self.position

    def learn_floor(self, is_wanted: bool) -> None:
        """Start or stop learning the steady noise."""
        if is_wanted != (self.floor is not None):
            shape = len(self.frequencies), len(self.health.usable)
            self.floor = NoiseFloor(*shape) if is_wanted else None

    def push(self, samples: Floats) -> Iterator[Frames | Block]:
        """Take samples (frames, microphones)."""
        if self._gives_frames:
            for hops, block in self._chunker.hops(samples):
                frames = self._frames(hops)
                yield frames
                if frames.position >= self._block_position:
                    self._waiting.append(frames.spectra)
                    if block is not None:
                        yield self._block(block, np.concatenate(self._waiting, axis=1))
        else:
            for block in self._chunker.blocks(samples):
                yield self._block(block, self._analyse(block))
        self.position += len(samples)

    def last_frames(self) -> list[Frames]:
        """Return the frames that silence would complete. A `skip` must follow."""
        silence = np.zeros((self.stft.length, self.model.microphones), np.float32)
        return [self._frames(hops) for hops, _ in self._chunker.hops(silence)]

    def skip(self, frames: int) -> None:
        """Pass a gap, after which a new stretch of audio begins."""
        self.position += frames
        self._block_position, self._frame_position = self.position, self.position - self.stft.hop
        self._waiting: list[Complexes] = []
        # With padding, the first samples lie in two frames, as all others do.
        self._chunker.clear(padded=self._gives_frames)

    def reset(self) -> None:
        """Start a new stream at time 0."""
        self.skip(-self.position)
        self._forget_floor()

    def _analyse(self, samples: Floats) -> Complexes:
        return self.stft.analyse(samples)[..., : len(self.frequencies)]

    def _frames(self, hops: Floats) -> Frames:
        frames = Frames(self._frame_position, self._analyse(hops))
        self._frame_position += hops.shape[1] - self.stft.hop
        return frames

    def _block(self, samples: Floats, spectra: Complexes) -> Block:
        hop, position = self.stft.hop, self._block_position
        self._block_position += BLOCK_HOPS * hop
        self._waiting = []
        if channels_changed := self.health.update(samples[:, hop:].T):
            self._forget_floor()
        sound = None
        if _sounds_throughout(samples, hop):
            offsets = np.einsum("cn->c", samples)[:, None, None] / samples.shape[1]
            sound, usable = spectra - offsets * self._offset_spectrum, self.health.usable
            sound = np.ascontiguousarray((sound if len(usable) == len(sound) else sound[usable]).T)
            if self.floor is not None:
                self.floor.add(sound)
        time = (position + samples.shape[1] / 2) / self.sample_rate
        return Block(time, Frames(position, spectra), sound, channels_changed)

    def _forget_floor(self) -> None:
        if self.floor is not None:
            self.floor = None
            self.learn_floor(True)


def _sounds_throughout(samples: Floats, hop: int) -> bool:
    """Digital silence, even in part of a block, would pass for a very low noise floor."""
    if all(samples[0, ::hop].tolist()):
        return True
    return bool(samples.reshape(len(samples), -1, hop).any(axis=(0, 2)).all())
