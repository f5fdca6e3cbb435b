"""capture_node and `ghrtf devices`, on real PortAudio devices that misbehave."""

import os
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import pytest
from support.audio_topics import Statuses, gaps, messages, pcm, stamps
from support.sound_card import stamp_errors
from support.virtual_audio import VirtualDevice

pytestmark = pytest.mark.ros


def pitches(samples):
    """Return each channel's strongest frequency, to the nearest 100 Hz."""
    spectra = np.abs(np.fft.rfft(samples, axis=0))
    return (np.round(spectra.argmax(axis=0) * 160 / len(samples)) * 100).tolist()


def errors(audio, channels):
    """Return each stamp's error in seconds, by the time that the card writes on channel 1."""
    audio = list(audio)
    # The middle sample, since a resampler rings where a stream starts.
    middles = [pcm([message], channels)[100, 0] for message in audio]
    return stamp_errors(stamps(audio) + 100 * 62_500, np.array(middles))


def wait_for_more(graph, audio, count):
    wanted = len(audio) + count
    graph.wait(lambda: len(audio) >= wanted, "more audio")


def stall(node):
    """Keep the processor from a node for far longer than a card can buffer."""
    node.send_signal(signal.SIGSTOP)
    time.sleep(0.7)
    node.send_signal(signal.SIGCONT)


def test_devices_are_listed_with_channels_and_rates(cards):
    cards.add("ReSpeaker 4 Mic Array", 6)
    cards.add("Studio", 8, 48000)
    command = [sys.executable, "-c", "from ghrtf_array.cli.main import main; main(['devices'])"]
    listing = subprocess.check_output(command, env={**os.environ, **cards.env}, text=True)
    assert [line.split() for line in listing.splitlines()[1:]] == [
        ["ReSpeaker", "4", "Mic", "Array", "(default)", "6", "16000"],
        ["Studio", "8", "48000"],
    ]


def test_a_busy_board_is_waited_for_and_then_gives_the_mapped_channels(graph, cards, sphere_sofa):
    cards.add("Webcam", 8)
    cards.add("ReSpeaker 4 Mic Array", 6)
    cards.lock("ReSpeaker 4 Mic Array").touch()
    audio = graph.record(messages.AudioDataStamped, "audio_stamped")
    statuses = Statuses(graph, "capture_node")
    node = graph.start("capture_node", env=cards.env, device="respeaker", channels=[5, 2, 3, 4])

    node.says("'respeaker' is absent or busy", "'Webcam'")
    for _ in range(2):
        statuses.wait(lambda status: status["level"] == 2 and "respeaker" in status["message"])
    assert not audio
    assert len(node.lines("absent")) == 1

    cards.lock("ReSpeaker 4 Mic Array").unlink()
    wait_for_more(graph, audio, 10)
    assert pitches(pcm(audio, 4)) == [1000, 400, 600, 800]
    assert node.stop() == 0


@pytest.mark.parametrize(
    ("device", "words"),
    [("mono", ["offers 1 channel, but 8 are needed"]), ("usb", ["'USB Mono'", "'USB Studio'"])],
)
def test_a_device_that_waiting_cannot_mend_is_an_error(graph, cards, sphere_sofa, device, words):
    cards.add("USB Mono", 1)
    cards.add("USB Studio", 8)
    node = graph.start("capture_node", env=cards.env, device=device, array=sphere_sofa)
    assert node.ends() == 2
    assert node.lines(*words) == node.output.splitlines()


def test_the_models_channel_map_is_applied(graph, cards):
    cards.add("Studio", 8)
    audio = graph.record(messages.AudioDataStamped, "audio_stamped")
    array = Path(__file__).parents[1] / "stored" / "array_format_2.sofa"
    node = graph.start("capture_node", env=cards.env, device="Studio", array=array)
    wait_for_more(graph, audio, 15)
    assert pitches(pcm(audio[5:15], 2)) == [1000, 400]
    assert node.lines("channels 5,2", "model")


def test_a_card_of_48_khz_and_32_bits_is_converted_and_overflows_leave_true_stamps(graph, cards):
    cards.add("Studio", 8, 48000, ppm=400)
    audio = graph.record(messages.AudioDataStamped, "audio_stamped")
    info = graph.record(messages.AudioInfo, "audio_info", latched=True)
    statuses = Statuses(graph, "capture_node")
    node = graph.start("capture_node", env=cards.env, device="Studio", channels="1,2,8")
    wait_for_more(graph, audio, 20)
    node.says("at 48000 Hz, converted to 16000 Hz")
    graph.wait(lambda: info)
    assert (info[0].channels, info[0].sample_rate, info[0].sample_format) == (3, 16000, "S16LE")
    assert (info[0].coding_format, info[0].bitrate) == ("wave", 3 * 16 * 16000)
    assert pitches(pcm(audio[5:15], 3))[1:] == [400, 1600]

    stall(node)
    node.says("Overflow", "lost")
    status = statuses.wait(lambda status: float(status["lost_s"]) > 0.5)
    wait_for_more(graph, audio, 30)
    assert (status["level"], status["interruptions"]) == (1, "0")
    assert int(status["overflows"]) >= 1
    assert gaps(audio, 3).max() > 0.5
    assert np.diff(stamps(audio)).min() > 0
    assert np.median(np.abs(errors(audio[:20], 3))) < 0.01
    assert np.median(np.abs(errors(audio[-25:], 3))) < 0.01


def test_a_card_that_stays_hung_until_it_is_reopened(graph, cards):
    cards.add("Moody", 2, wedges=True)
    node = graph.start("capture_node", env=cards.env, device="Moody", channels=[1, 2])
    node.says("Capturing")
    stall(node)
    node.says("unplugged or hung")
    node.says("Capturing", times=2)


@pytest.mark.slow
def test_stamps_follow_a_card_that_runs_fast(graph, cards):
    cards.add("Fast", 2, ppm=800)
    audio = graph.record(messages.AudioDataStamped, "audio_stamped")
    graph.start("capture_node", env=cards.env, device="Fast", channels=[1, 2], device_latency=1)
    began = time.time(), time.monotonic()
    wait_for_more(graph, audio, 625)
    nudging = abs((time.time() - began[0]) / (time.monotonic() - began[1]) - 1)
    # Counting samples alone, these 20 s would have put the stamps 16 ms ahead.
    assert abs(np.median(errors(audio[-30:], 2)) - np.median(errors(audio[:30], 2))) < 0.006
    # Stamps also follow the system's clock, which a virtual machine's host may be nudging.
    assert np.abs(gaps(audio, 2)).max() < 5e-5 + 2 * 0.032 * nudging


def test_audio_returns_after_an_unplug_and_after_a_hang(graph, sphere_sofa):
    audio = graph.record(messages.AudioDataStamped, "audio_stamped")
    statuses = Statuses(graph, "capture_node")
    with VirtualDevice() as device:
        node = graph.start("capture_node", env=device.env, device=device.name, array=sphere_sofa)
        faults = [(device.unplug, device.plug_in), (device.hang, device.resume)]
        for count, (fail, mend) in enumerate(faults, 1):
            node.says("Capturing", times=count)
            wait_for_more(graph, audio, 5)
            fail()
            node.says("unplugged or hung", times=count)
            statuses.wait(lambda status: status["level"] == 2)
            mend()
        node.says("Capturing", times=3)
        wait_for_more(graph, audio, 5)
        assert statuses.wait(lambda status: status["level"] < 2)["interruptions"] == "2"
        assert np.diff(stamps(audio)).min() > 0
        assert np.sum(gaps(audio, 8) > 0.3) >= 2

        device.hang()
        node.says("unplugged or hung", times=3)
        assert node.stop(signal.SIGTERM) == 0


def run_with_cards(cards, script, *arguments):
    command = [sys.executable, "-c", textwrap.dedent(script), *arguments]
    run = subprocess.run(command, env={**os.environ, **cards.env}, text=True, capture_output=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.splitlines()


def test_a_portaudio_that_does_not_start_is_waited_for(cards):
    """A broken entry in ALSA's configuration fails it just as a missing sound server does."""
    cards.add("Studio", 2)
    script = """
        import ctypes, os, pathlib, sys, threading, time
        from ghrtf_array.audio.capture import Capture, CaptureOptions

        config = pathlib.Path(os.environ["ALSA_CONFIG_PATH"])
        sound = config.read_text()
        states = iter(["broken", "broken", "busy", "broken", "broken", "sound"])

        def advance():
            state = next(states, "sound")
            config.write_text(sound + "pcm.broken.type 1\\n" * (state == "broken"))
            (pathlib.Path.touch if state == "busy" else remove)(pathlib.Path(sys.argv[1]))
            ctypes.CDLL("libasound.so.2").snd_config_update_free_global()

        def remove(path):
            path.unlink(missing_ok=True)

        class BetweenTries(threading.Event):
            def wait(self, seconds):
                print(capture.problem)
                advance()

        advance()
        capture = Capture(CaptureOptions(device="Studio"), [1, 2], time.time_ns)
        print(next(capture.blocks(BetweenTries())).samples.shape)
    """
    *problems, shape = run_with_cards(cards, script, cards.lock("Studio"))
    failed = ["PortAudio does not start" in each and "sound server" in each for each in problems]
    assert failed[:5] == [True, True, False, True, True]
    assert shape == "(512, 2)"


def test_a_name_is_never_taken_for_another_device(cards):
    for name in ("UMC1820 (card 10)", "Webcam C310 (card 2)"):
        cards.add(name, 2)
    cards.add_loudspeaker("Speakers")
    script = """
        import sys
        from ghrtf_array.audio.devices import find_device
        from ghrtf_array.errors import InputError

        for name in sys.argv[1:]:
            try:
                print(find_device(name).name)
            except InputError as error:
                print(type(error).__name__, error)
    """
    answers = {
        "1820": "UMC1820",
        "umc18": "UMC1820",
        "card 2": "Webcam",
        "(card 10)": "UMC1820",
        "card 1": "DeviceUnavailableError The capture device 'card 1' is absent",
        "2": "InputError The device cannot be '2'",
        "3": "InputError The device cannot be '3'",
        "speakers": "DeviceUnavailableError The device 'Speakers' is there, but offers no inputs",
    }
    said = run_with_cards(cards, script, *answers)
    assert [line[: len(each)] for line, each in zip(said, answers.values(), strict=True)] == list(
        answers.values()
    )


def test_stamps_follow_a_simulator_that_starts_late_and_is_reset(graph, cards):
    from rosgraph_msgs.msg import Clock

    cards.add("Studio", 2)
    audio = graph.record(messages.AudioDataStamped, "audio_stamped")
    statuses, clock = Statuses(graph, "capture_node"), graph.publisher(Clock, "/clock")
    parameters = {"device": "Studio", "channels": [1, 2], "device_latency": 1}
    graph.start("capture_node", env=cards.env, use_sim_time=True, **parameters)
    statuses.wait(lambda status: "Publish /clock" in status["message"])

    def has_caught_up(origin):
        now = time.monotonic() - origin
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(round(now * 1e9), 10**9)
        clock.publish(message)
        recent = stamps(audio[-20:]) / 1e9
        is_even = abs(np.median(np.diff(recent)) - 0.032) < 0.001
        return is_even and now - 1.5 < recent[0] and recent[-1] < now

    wait_for_more(graph, audio, 20)
    for start in (500, 100):
        origin = time.monotonic() - start
        graph.wait(lambda origin=origin: has_caught_up(origin), f"stamps from {start} s")
    # A busy machine may overflow the card, but not by as much as the clock has jumped.
    assert float(statuses.wait(lambda _: True)["lost_s"]) < 50
