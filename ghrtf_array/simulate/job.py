"""Render a scene, and write it as audio or a bag with its truth."""

import dataclasses
import logging
import math
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.stream import IN_ORDER, PLAYBACK_PREFIX
from ghrtf_array.errors import InputError, suggestion
from ghrtf_array.evaluate.truth import merged
from ghrtf_array.evaluate.truth_file import write_truth
from ghrtf_array.files.access import check_output
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.options import build_options, option_specs
from ghrtf_array.recordings.audio_files import check_audio_output, write_audio
from ghrtf_array.simulate.bag_file import check_bag_output, is_bag_name, write_bag
from ghrtf_array.simulate.loudspeaker import Loudspeaker, own_voice
from ghrtf_array.simulate.options import SimulateOptions, TalkerOptions
from ghrtf_array.simulate.room import Room
from ghrtf_array.simulate.scene import Fan, Rendering, Scene, Talker, render
from ghrtf_array.simulate.speech_file import VOICES, bundled_speech, read_speech
from ghrtf_array.simulate.stage import BuildErrors, Stage

_log = logging.getLogger(__name__)

_PEAK = 0.99
_PLAYBACK_PEAK = 0.5


def simulate(array: Path, out: Path, options: SimulateOptions) -> tuple[Rendering, Path]:
    """Write the scene to `out`. Return it, and where its truth is: a CSV beside it, or the bag."""
    model = read_model(array)
    inputs = [array, *options.speech, *filter(None, [options.robot_speech])]
    if is_bag_name(out):
        check_bag_output(out, *inputs)
        rendering, playback = _render(model, options)
        samples, rate = rendering.samples, options.rate
        write_bag(out, samples, rate, rendering.truth, frame=model.frame, playback=playback)
        return rendering, out
    check_audio_output(out, *inputs, channels=model.microphones)
    truth = check_output(out.with_suffix(".truth.csv"))
    if options.robot is not None:
        check_audio_output(playback_of(out), *inputs)
    rendering, playback = _render(model, options)
    write_audio(out, rendering.samples, options.rate, comment=IN_ORDER)
    write_truth(truth, rendering.truth)
    if playback is not None:
        write_audio(playback_of(out), playback, options.rate)
    return rendering, truth


def playback_of(out: Path) -> str:
    """Return the file, or the bag's topic, that holds the playback of the scene at `out`."""
    if is_bag_name(out):
        return f"/{PLAYBACK_PREFIX}audio_stamped"
    return str(out.with_suffix(f".playback{out.suffix}"))


def _render(model: ArrayModel, options: SimulateOptions) -> tuple[Rendering, Floats | None]:
    """Return the scene, and the playback (frames, 1) if the robot talks."""
    speech = _robot_speech(options)
    errors = BuildErrors(options.gain_error, options.position_error)
    stage = Stage(model, Room(options.rt60, options.room), errors, options.rate, options.seed)
    scene = Scene(
        talkers=_talkers(options),
        duration=options.duration,
        snr=options.snr,
        sensor_snr=options.sensor_snr,
        fan=None if options.fan is None else Fan(*options.fan_direction, options.fan),
        seed=options.seed,
    )
    rendering = render(stage, scene)
    for source in rendering.truth.sources:
        if np.isnan(source.directions).all():
            _log.warning("Talker %s never speaks in these %g s.", source.id, scene.duration)
    playback = None
    if speech is not None:
        playback = np.resize(speech, (len(rendering.samples), 1))
        echo = own_voice(stage, playback[:, 0], _loudspeaker(options))
        rendering = dataclasses.replace(rendering, samples=rendering.samples + echo)
    return _unclipped(rendering), playback


def _robot_speech(options: SimulateOptions) -> Floats | None:
    if options.robot is None:
        for spec in option_specs(SimulateOptions):
            if spec.name.startswith("robot_") and getattr(options, spec.name) != spec.default:
                flag = spec.name.replace("_", "-")
                raise InputError(f"--{flag} needs the robot to talk. Add, for example, --robot 15.")
        return None
    path, rate = options.robot_speech, options.rate
    speech = read_speech(path, rate) if path else bundled_speech(VOICES - 1, rate)
    return _PLAYBACK_PEAK * speech / np.abs(speech).max()


def _loudspeaker(options: SimulateOptions) -> Loudspeaker:
    distortion = options.robot_distortion or math.inf
    return Loudspeaker(options.robot or 0.0, distortion, options.robot_delay, options.robot_drift)


def _unclipped(rendering: Rendering) -> Rendering:
    gain = _PEAK / max(np.abs(rendering.samples).max(), _PEAK)
    if gain == 1:
        return rendering
    _log.info("The scene is turned down by %.1f dB, so as not to clip.", -20 * np.log10(gain))
    return dataclasses.replace(
        rendering, samples=gain * rendering.samples, references=gain * rendering.references
    )


def _talkers(options: SimulateOptions) -> tuple[Talker, ...]:
    texts = [text for text in options.talker if text.strip().lower() != "none"]
    if len(options.speech) > len(texts):
        raise InputError(
            f"There are more speech files ({len(options.speech)}) than talkers ({len(texts)}). "
            "Give a --talker AZ,EL for each."
        )
    voices = [read_speech(path, options.rate) for path in options.speech]
    voices += [bundled_speech(voice, options.rate) for voice in range(len(voices), len(texts))]
    talkers = []
    for text, speech in zip(texts, voices, strict=True):
        try:
            talkers.append(_talker(text, speech))
        except InputError as error:
            raise InputError(f"--talker {text}: {error}") from None
    return tuple(talkers)


def _talker(text: str, speech: Floats) -> Talker:
    """Read, for example, `30,10,speed=20,pause=4:6`."""
    items = re.split(r"[,;\s]+", re.sub(r"\s*([=:])\s*", r"\1", text.strip().lower()))
    angles = [item for item in items if "=" not in item]
    if len(angles) != 2:
        raise InputError("give an azimuth and an elevation, for example 30,10,speed=20.")
    values: dict[str, object] = {"azimuth": angles[0], "elevation": angles[1]}
    settings = [spec.name for spec in option_specs(TalkerOptions) if spec.name not in values]
    pauses = []
    for name, value in (item.split("=", 1) for item in items if "=" in item):
        if name == "pause":
            pauses.append(_pause(value))
        elif name in settings:
            values[name] = value
        else:
            raise InputError(
                f"there is no setting {name!r}. {suggestion(name, [*settings, 'pause'])}"
            )
    numbers = dataclasses.asdict(build_options(TalkerOptions, values))
    return Talker(speech, pauses=merged(pauses), **numbers)


def _pause(text: str) -> tuple[float, float]:
    """Read `4:6`, or `4:` for a talker who stops for good."""
    start, colon, end = text.partition(":")
    with suppress(ValueError):
        span = float(start), float(end or "inf")
        if colon and 0 <= span[0] < span[1]:
            return span
    raise InputError(f"a pause is a start and a later end in seconds, such as 4:6, not {text!r}.")
