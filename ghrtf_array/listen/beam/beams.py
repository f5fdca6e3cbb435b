"""Beams on a front end's frames, by weighted overlap-add: one to steer, or one for each track."""

import math
from collections import deque
from collections.abc import Collection

import numpy as np

from ghrtf_array.algebra import energy, mean_power
from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.audio.stream import AudioBlock
from ghrtf_array.directions import from_angles
from ghrtf_array.errors import InputError
from ghrtf_array.listen.beam.focus import Focus, RangeLikelihood
from ghrtf_array.listen.beam.post_filter import PostFilter
from ghrtf_array.listen.beam.weights import (
    LoadedMvdr,
    delay_and_sum_weights,
    model_diffuse_covariance,
)
from ghrtf_array.listen.estimates import Estimate
from ghrtf_array.listen.frames import Synthesiser
from ghrtf_array.listen.front_end import Block, Frames, FrontEnd
from ghrtf_array.listen.options import BeamOptions
from ghrtf_array.model.point_source import Curvature

_SAME_LOOK = np.cos(np.radians(1))
_SAME_TALKER = np.cos(np.radians(20))
"""After a larger turn, the distance is found afresh."""
_FOCUS_BAND = (200.0, 4000.0)
_RELEARN_BLOCKS = 10
_REVERBERATION = 0.1
"""Reverberation is never in the learned noise, so MVDR adds this much of a diffuse field."""
_LEAD_IN_BLOCKS = 6
"""A track's beam starts this long, 0.6 s, before the track, so that it has the first word."""


class BeamDesign:
    """The weights for any look direction, which all of a listener's beams share."""

    def __init__(self, front: FrontEnd, options: BeamOptions) -> None:
        self.front, self.options = front, options
        self.frequencies = front.frequencies[front.frequencies <= options.output_rate / 2]
        self.revision = 0
        """Rises whenever weights that were made before are out of date."""
        diffuse = model_diffuse_covariance(front.model, self.frequencies)
        self._diffuse = diffuse / mean_power(diffuse) + 1e-30 * np.eye(front.model.microphones)
        self.block: Block | None = None
        """The newest block, in which each beam finds its talker's distance."""
        self._curvature = Curvature(front.model)
        self._usable: Indices | None = None
        self._blocks = 0
        self.restart()

    @property
    def adapts(self) -> bool:
        """Whether the weights depend on the noise that is learned while running."""
        return self.options.method == "mvdr" and self.front.profile is None

    def configure(self, options: BeamOptions) -> None:
        """Change any option but the output rate."""
        if options.output_rate != self.options.output_rate:
            raise InputError("output_rate cannot change while the beam runs. Start it again.")
        self.options = options
        self.restart()

    def restart(self) -> None:
        """Take up the front end's usable microphones and noise, when weights are next needed."""
        self._mvdr: LoadedMvdr | None = None
        self.revision += 1
        if (usable := self.front.health.usable) is not self._usable:
            low, high = _FOCUS_BAND
            bins = np.flatnonzero((self.frequencies >= low) & (self.frequencies <= high))
            bins = bins if len(bins) else np.arange(len(self.frequencies))
            diffuse = self._diffuse[bins][:, usable[:, None], usable]
            self._usable, self.block = usable, None
            self.ranges = RangeLikelihood(
                self.front.model, usable, bins, self.frequencies[bins], diffuse
            )

    def watch(self, block: Block) -> None:
        """Keep up with the learned noise, and with the talkers' distances."""
        self.block = block
        if self.adapts and block.sound is not None:
            self._blocks += 1
            if self._blocks % _RELEARN_BLOCKS == 0:
                self.restart()

    def weights(
        self, direction: Floats | None, post_filter: PostFilter, distance: float = math.inf
    ) -> Complexes:
        """Return weights (bins, mics) for a talker `distance` metres away, and aim `post_filter`.

        No direction gives one microphone.
        """
        usable = self.front.health.usable
        weights = np.zeros(self._diffuse.shape[:2], np.complex64)
        if direction is None:
            weights[:, usable[0]] = 1
            return weights
        look = self.front.model.look(self.frequencies, direction)
        if distance < math.inf:
            near = self._curvature.factors(self.frequencies, direction[None], np.array([distance]))
            look *= near[:, 0]
        look = look.take(usable, axis=1)
        # A measured response may vanish at the band's edges, where it must not be inverted.
        strength = energy(look)[:, None] / len(usable)
        ranked = np.sort(strength, axis=None)
        least = 0.01 * float(ranked[len(ranked) // 2]) + 1e-30
        if vanishes := ranked[0] < least:
            look = np.where(strength > 1e-6 * least, look, math.sqrt(1e-6 * least))
        if self._mvdr is None:
            self._field = self._noise_field()
            self._mvdr = LoadedMvdr(self._field)
        if self.options.method == "delay-and-sum":
            chosen = delay_and_sum_weights(look)
        else:
            chosen = self._mvdr.weights(look, self.options.min_white_noise_gain)
        if self.options.post_filter:
            post_filter.aim(look, chosen, self._field)
        weights[:, usable] = chosen * np.minimum(strength / least, 1) if vanishes else chosen
        return weights

    def _noise_field(self) -> Complexes:
        """Return the form (bins, usable, usable) of the noise that the beam is made against."""
        front, usable = self.front, self.front.health.usable
        diffuse = self._diffuse[:, usable[:, None], usable]
        if self.adapts and front.floor is not None:
            noise = front.floor.covariance(np.arange(len(self.frequencies))[:, None])
        elif self.options.method == "mvdr" and front.profile is not None:
            noise = front.profile.at(self.frequencies)[:, usable[:, None], usable]
        else:
            return diffuse
        return noise / mean_power(noise) + _REVERBERATION * diffuse


class Beam:
    """One beam: `add` frames to it, and `take` its audio, which is aligned with the input."""

    def __init__(self, design: BeamDesign, position: int = 0) -> None:
        self._design, self._front = design, design.front
        self._synthesiser = Synthesiser(design.front.stft, design.options.output_rate, position)
        self._post_filter = PostFilter()
        self._steered: Floats | None = None
        self.begin(position)

    @property
    def look(self) -> Floats | None:
        """The direction (3,) that is listened to, if there is one yet."""
        fixed = self._design.options.look
        return self._steered if fixed is None else from_angles(*fixed)

    def steer(self, direction: Floats) -> None:
        """Turn to a unit vector (3,). The frames' overlap fades from the old beam to the new."""
        if self._steered is None or direction @ self._steered < _SAME_LOOK:
            self._steered, self._revision = direction, 0

    def begin(self, position: int) -> None:
        """Start a stretch of audio at this input sample, and drop what is waiting."""
        self._synthesiser.begin(position)
        self._focus, self._focused, self._revision = Focus(), np.zeros(3), 0
        self._block = self._design.block
        self._post_filter.reset()

    def add(self, frames: Frames, end: float = np.inf) -> None:
        """Take the next frames. No audio is made past the input sample `end`."""
        design = self._design
        if self._block is not design.block or self._revision != design.revision:
            self._refocus()
        if self._revision != design.revision:
            weights = design.weights(self.look, self._post_filter, self._focus.distance)
            self._weights = np.conjugate(weights.T[:, None], order="C")
            self._revision = design.revision
        spectra = frames.spectra[..., : len(design.frequencies)]
        beam = np.add.reduce(spectra * self._weights)
        if design.options.post_filter and self.look is not None:
            beam = self._post_filter.apply(spectra[self._front.health.usable], beam)
        self._synthesiser.add(frames.position, beam, end)

    def _refocus(self) -> None:
        block, look = self._design.block, self.look
        is_new, self._block = block is not self._block, block
        if look is None:
            return
        if look @ self._focused < _SAME_TALKER:
            self._focus, self._revision = Focus(), 0
        self._focused = look
        sound = block.sound if block and is_new else None
        if sound is not None and self._focus.update(self._design.ranges, sound, look):
            self._revision = 0

    def take(self, *, is_last: bool = False) -> AudioBlock:
        """Return the audio (n,) that is complete; if `is_last`, the stretch's last."""
        return self._synthesiser.take(is_last=is_last)


class TrackBeams:
    """A beam for each track, from just before it is found until it is forgotten."""

    def __init__(self, design: BeamDesign) -> None:
        self.beams: dict[int, Beam] = {}
        self._design = design
        self._recent: deque[Frames] = deque(maxlen=_LEAD_IN_BLOCKS)

    def follow(self, block: Block, estimate: Estimate, ids: Collection[int]) -> dict[int, Beam]:
        """Steer the beams, start those of new tracks, and return those no longer among `ids`."""
        self._recent.append(block.frames)
        for source in estimate.sources:
            is_new = source.id not in self.beams
            if is_new:
                self.beams[source.id] = Beam(self._design, self._recent[0].position)
            self.beams[source.id].steer(source.direction)
            for frames in self._recent if is_new else ():
                self.beams[source.id].add(frames)
        return {ended: self.beams.pop(ended) for ended in self.beams.keys() - ids}

    def begin(self, position: int) -> None:
        """Start a stretch of audio at this input sample."""
        self._recent.clear()
        for beam in self.beams.values():
            beam.begin(position)
