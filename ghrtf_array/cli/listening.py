"""The commands that listen to a recording."""

import logging
import signal
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import click

from ghrtf_array.audio.stream import InputOptions
from ghrtf_array.cli.flags import PATH, flags, given
from ghrtf_array.cli.progress import progress_bars
from ghrtf_array.errors import InputError
from ghrtf_array.listen.options import (
    BeamOptions,
    FrameOptions,
    LocateOptions,
    NoiseOptions,
    PlaybackOptions,
    VoiceOptions,
)
from ghrtf_array.options import build_options
from ghrtf_array.paths import user_path

_log = logging.getLogger(__name__)

_SHORTEST = 0.25


@click.command()
@click.argument("array", type=PATH)
@click.argument("recording", type=PATH, metavar="[INPUT]", nargs=-1)
@click.option("--out", type=PATH, metavar="DIR", help="Folder for the audio and the report.")
@click.option("--device", metavar="NAME", help="Listen live to this device, from ghrtf devices.")
@click.option("--device-channels", metavar="N", help="Behind a sound server, its channel count.")
@click.option(
    "--playback-device",
    metavar="NAME",
    help="A second device that captures what the loudspeaker is sent, such as a monitor.",
)
@click.option(
    "--duration",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    help="Stop listening to the device after this long. By default, at Ctrl-C.",
)
@flags(VoiceOptions, LocateOptions, NoiseOptions, PlaybackOptions, FrameOptions, InputOptions)
def listen(
    array: Path,
    recording: tuple[Path, ...],
    out: Path | None,
    duration: float | None,
    **values: object,
) -> None:
    """Separate the talkers in INPUT, or at a device, and cut their speech into utterances.

    INPUT is an audio file, a file for each channel, a bag, or - for standard input. Writes
    utterances.csv, the audio that it names, voice_ID.wav for each talker, and report.html.

    \b
    Example:
      ghrtf listen array.sofa talk.wav --out heard
      ghrtf listen array.sofa --device ReSpeaker --channels 2,3,4,5
    """
    from ghrtf_array.cli.display import Display
    from ghrtf_array.files.access import check_output
    from ghrtf_array.recordings.listen_job import listen_to
    from ghrtf_array.recordings.recording import open_recording

    chosen = given(values)
    if bool(recording) == ("device" in chosen):
        raise InputError("There must be one thing to listen to. Give either INPUT or --device.")
    if recording and not out:
        raise InputError("There is nowhere to write the voices. Give --out a folder.")
    if recording and (duration or "device_channels" in chosen):
        raise InputError("--duration and --device-channels are for --device. Leave them out.")
    if recording and "playback_device" in chosen:
        raise InputError("--playback-device is for --device. Give INPUT's playback as --playback.")
    options = build_options(LocateOptions, chosen), build_options(VoiceOptions, chosen)
    out = out and check_output(out, array, *recording, folder=True)
    name = str(recording[0] if recording else chosen["device"])
    source = (
        open_recording(array, recording, chosen) if recording else _live(array, chosen, duration)
    )
    with source as opened, Display(name, out) as display:
        spoken = listen_to(opened, name, out, *options, display.show)
    if not spoken:
        _log.info("Nobody was heard to speak.")
    if out:
        click.echo(f"Utterances: {out / 'utterances.csv'}\nReport: {out / 'report.html'}")


@contextmanager
def _live(array: Path, values: Mapping[str, object], duration: float | None) -> Iterator[Any]:
    """Open the device. Ctrl-C ends its audio, so that all that was heard is still written."""
    from ghrtf_array.recordings.recording import open_device

    with open_device(array, values, duration) as opened:
        stops = (signal.SIGINT, signal.SIGTERM)
        before = [signal.signal(number, lambda *_: opened.stream.close()) for number in stops]
        try:
            yield opened
        finally:
            for number, handler in zip(stops, before, strict=True):
                signal.signal(number, handler)


@click.command()
@click.argument("array", type=PATH)
@click.argument("recording", type=PATH, metavar="INPUT", nargs=-1, required=True)
@click.option("--out", type=PATH, metavar="FILE", help="Write the CSV here, and not to the screen.")
@flags(LocateOptions, NoiseOptions, PlaybackOptions, FrameOptions, InputOptions)
def locate(array: Path, recording: tuple[Path, ...], out: Path | None, **values: object) -> None:
    """Find and track the sources in INPUT, as heard by ARRAY.

    INPUT is an audio file, a file for each channel, a bag, or - for standard input.
    The result is CSV, with a row for
    each source in each estimate: time,id,azimuth,elevation,confidence.

    \b
    Example:
      ghrtf locate array.sofa talk.wav --out directions.csv
      ghrtf locate array.sofa talk.wav --channels 2,3,4,5 --sources 2 --noise fans.wav
    """
    from ghrtf_array.files.access import atomic_path, check_output
    from ghrtf_array.listen.estimates import CSV_HEADER, csv_rows
    from ghrtf_array.recordings.recording import open_recording

    options = build_options(LocateOptions, given(values))
    found, seconds = False, 0.0
    out = out and check_output(out, array, *recording)
    with open_recording(array, recording, given(values)) as opened, ExitStack() as stack:
        listener = opened.listener(locate=options, beam=None)
        file = stack.enter_context(stack.enter_context(atomic_path(out)).open("w")) if out else None
        click.echo(CSV_HEADER, file, nl=False)
        for estimate in (each for heard in opened.heard_by(listener) for each in heard.estimates):
            seconds = estimate.time
            if estimate.sources:
                click.echo(csv_rows(estimate), file, nl=False)
                found = True
    if not found and seconds < _SHORTEST:
        _log.info("No source was found: the input is too short. Give half a second or more.")
    elif not found:
        hint = " Steady sound is taken for noise, unless you give --no-adapt."
        is_explained = listener.health.problems or not options.adapt
        _log.info("No source was found.%s", "" if is_explained else hint)


@click.command()
@click.argument("array", type=PATH)
@click.argument("recording", type=PATH, metavar="INPUT", nargs=-1, required=True)
@click.option("--out", type=PATH, required=True, metavar="FILE", help="The audio to write.")
@click.option(
    "--per-track", is_flag=True, help="Write a beam for each track: beam_1.wav, beam_2.wav, ..."
)
@flags(BeamOptions, LocateOptions, NoiseOptions, PlaybackOptions, FrameOptions, InputOptions)
def beamform(
    array: Path, recording: tuple[Path, ...], out: Path, per_track: bool, **values: object
) -> None:
    """Listen to the talker in INPUT, or in one direction, with ARRAY.

    INPUT is an audio file, a file for each channel, a bag, or - for standard input.
    The beam is mono 16-bit audio,
    aligned with INPUT.

    \b
    Example:
      ghrtf beamform array.sofa talk.wav --out beam.wav
      ghrtf beamform array.sofa talk.wav --out beam.wav --look -30,10
    """
    from ghrtf_array.recordings.audio_files import check_audio_output
    from ghrtf_array.recordings.beamform_job import write_beam, write_track_beams
    from ghrtf_array.recordings.recording import open_recording

    locate = build_options(LocateOptions, given(values))
    beam = build_options(BeamOptions, given(values))
    if per_track and beam.look is not None:
        raise InputError("--per-track follows each track, so it takes no --look. Give one of them.")
    inputs = [array, *recording, build_options(NoiseOptions, given(values)).noise or array]
    inputs.append(user_path(build_options(PlaybackOptions, given(values)).playback or str(array)))
    check_audio_output(out, *inputs)
    with open_recording(array, recording, given(values)) as opened, progress_bars() as progress:
        if per_track:
            lines = list(map(str, write_track_beams(opened, out, locate, beam, progress, *inputs)))
        else:
            seconds = write_beam(opened, out, locate, beam, progress)
            lines = [f"Beam: {out} ({seconds:.1f} s at {beam.output_rate} Hz)"]
    if lines:
        click.echo("\n".join(lines))
    else:
        _log.warning("No talker was found, so no file was written.")


@click.command()
@click.argument("array", type=PATH)
@click.argument("recording", type=PATH, metavar="INPUT", nargs=-1, required=True)
@click.option("--out", type=PATH, required=True, metavar="FILE", help="The profile to write.")
@flags(InputOptions)
def noise(array: Path, recording: tuple[Path, ...], out: Path, **values: object) -> None:
    """Learn the robot's own noise from INPUT, as heard by ARRAY.

    Record 5 s or more of the fans and motors running, with nobody speaking. The commands take
    the profile as --noise, and the nodes as the parameter noise.

    \b
    Example:
      ghrtf noise array.sofa fans.wav --out noise.h5
      ghrtf locate array.sofa talk.wav --noise noise.h5
    """
    from ghrtf_array.files.access import check_output
    from ghrtf_array.listen.noise_file import write_noise
    from ghrtf_array.recordings.recording import learn_noise, open_recording

    check_output(out, array, *recording)
    with open_recording(array, recording, given(values)) as opened, progress_bars() as progress:
        profile = learn_noise(opened.stream, progress)
    write_noise(out, profile)
    click.echo(f"Noise profile: {out} ({profile.microphones} channels, {profile.seconds:.1f} s)")
