"""How well a talking robot hears: echo removed, people located, false tracks and CPU.

    OPENBLAS_NUM_THREADS=1 python benchmarks/echo.py [--tuning] [PART ...]

It needs `librispeech/` and `open7/` of the outside test data. docs/talking.md has the results.
"""

import argparse
import time
from collections.abc import Sequence
from functools import lru_cache

import echo_peers
import echo_scenes as scenes
import numpy as np
from echo_scenes import CHANGE, PERSON_STARTS, RATE, SECONDS, Place, Take

from ghrtf_array.arrays import Floats
from ghrtf_array.directions import angle_between
from ghrtf_array.evaluate.truth import within
from ghrtf_array.listen.echo.canceller import EchoCanceller
from ghrtf_array.listen.pipeline import Listener
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.simulate.loudspeaker import Loudspeaker

Rooms = dict[str, Sequence[Place]]

CONDITIONS = {
    "one clock": Loudspeaker(),
    "50 ppm, 120 ms": Loudspeaker(delay=0.12, drift=50),
    "-200 ppm, 480 ms": Loudspeaker(delay=0.48, drift=-200),
    "distortion at -25 dB": Loudspeaker(distortion=25),
}
_WORST = Loudspeaker(distortion=25, delay=0.12, drift=50)
_EARLY, _DOUBLE_TALK = (PERSON_STARTS - 1, PERSON_STARTS), (PERSON_STARTS, SECONDS)
_FOUND_DEGREES = 15
_PEERS_LEAD = 0.005

_take = lru_cache(maxsize=24)(scenes.take)


def _localiser(model: ArrayModel, *, hides: bool = True) -> Listener:
    listener = Listener(model, RATE, beam=None, playback_channels=1)
    if not hides:
        listener.echo_gains = lambda *_: None
    return listener


def removed(rooms: Rooms) -> None:
    """Print the echo over what is left of it, at the loudest microphone."""
    print("Echo removed in dB, mean (least): from 2 to 3 s, and in double talk")
    for kind, places in rooms.items():
        for name, loudspeaker in CONDITIONS.items():
            rows = [_removed_by_each(_take(place, loudspeaker), loudspeaker) for place in places]
            for system in rows[0]:
                early, double_talk = zip(*(row[system] for row in rows), strict=True)
                _print(kind, name, system, _summary(early), _summary(double_talk))


def located(rooms: Rooms) -> None:
    """Print the share of the person's speech in which a source is near them."""
    print("Person located in %, mean (least); estimates with another source")
    for kind, places in rooms.items():
        for name, loudspeaker in {"robot silent": None, **CONDITIONS}.items():
            shares, others = [], 0
            for place in places:
                take, volume = _take(place, loudspeaker or Loudspeaker()), float(bool(loudspeaker))
                heard, playback = take.near + volume * take.echo, volume * take.playback
                estimates = _localiser(place.model).push(heard, playback).estimates
                near = [
                    [angle_between(s.direction, take.direction) < _FOUND_DEGREES for s in e.sources]
                    for e in estimates
                ]
                speaking = within(take.spans, np.array([each.time for each in estimates]))
                shares.append(100 * np.mean(np.array([any(each) for each in near])[speaking]))
                others += sum(not all(each) for each in near)
            _print(kind, name, _summary(shares), others)


def changes(rooms: Rooms) -> None:
    """Print the recovery from changes, while the robot talks alone."""
    print("Echo removed in dB, 1 to 2 s and 4 to 8 s after a change; false tracks")
    for kind, places in rooms.items():
        for change in ("delay", "volume", "path"):
            soon, later, tracks = [], [], 0
            for place in places:
                take = scenes.take(place, _WORST, change)
                left = _cancelled(take.echo + take.noise, take.playback) - take.noise
                soon.append(_ratio(take.echo, left, CHANGE + 1, CHANGE + 2))
                later.append(_ratio(take.echo, left, CHANGE + 4, CHANGE + 8))
                tracks += _false_tracks(place, take)
            _print(kind, change, _summary(soon), _summary(later), tracks)


def alone(rooms: Rooms) -> None:
    """Print the tracks that the robot's voice makes, with distortion and two clocks."""
    print("False tracks: in ten minutes; in each room's first 14 s; the same with no gains")
    for kind, places in rooms.items():
        long = _false_tracks(places[1], scenes.take(places[1], _WORST, seconds=600))
        takes = [(place, _take(place, each)) for place in places for each in CONDITIONS.values()]
        cold = [sum(_false_tracks(*each, hides) for each in takes) for hides in (True, False)]
        _print(kind, long, *cold)


def cost(rooms: Rooms) -> None:
    """Print CPU seconds a second, in pushes of 16 ms."""
    print("CPU s/s for 8 microphones, least of 3: the first 6 s, and the next 24 s")
    place = next(iter(rooms.values()))[1]
    for name, loudspeaker in {"robot silent": None, **CONDITIONS}.items():
        take = scenes.take(place, loudspeaker or Loudspeaker(), seconds=30)
        heard, playback = take.near + take.echo, take.playback * bool(loudspeaker)
        start, rest = np.min([_our_cost(heard, playback) for _ in range(3)], axis=0)
        _print(name, f"{start:.3f}", f"{rest:.3f}")
    for peer, settings in echo_peers.installed().items():
        began = time.process_time()
        settings[-1](heard[:, 0], playback[:, 0])
        _print(f"{peer}, 8 times one", f"{8 * (time.process_time() - began) / 30:.3f}")


def _removed_by_each(take: Take, loudspeaker: Loudspeaker) -> dict[str, Floats]:
    def scores(echo: Floats, left: Floats) -> Floats:
        return np.array([_ratio(echo, left, *span) for span in (_EARLY, _DOUBLE_TALK)])

    loudest = take.echo.var(axis=0).argmax()
    echo, near = take.echo[:, loudest], take.near[:, loudest]
    left = _cancelled(take.echo + take.near, take.playback) - take.near
    row = {"ours, all": scores(take.echo, left), "ours": scores(echo, left[:, loudest])}
    # Peers are told the delay. Their own filters and latency are not counted against them, as
    # their output is compared with what they make of the person and the noise alone.
    lag = round((loudspeaker.delay - _PEERS_LEAD) * RATE)
    playback = np.pad(take.playback[:, 0], (lag, 0))[: len(echo)]
    for peer, settings in echo_peers.installed().items():
        lefts = (cancel(echo + near, playback) - cancel(near, 0 * playback) for cancel in settings)
        row[peer] = np.max([scores(echo, each) for each in lefts], axis=0)
    return row


def _cancelled(heard: Floats, playback: Floats) -> Floats:
    canceller = EchoCanceller(heard.shape[1], 1, RATE)
    return np.concatenate([canceller.push(heard, playback), canceller.flush()])


def _false_tracks(place: Place, take: Take, hides: bool = True) -> int:
    listener = _localiser(place.model, hides=hides)
    ids = set()
    for start in range(0, len(take.echo), RATE):
        second = slice(start, start + RATE)
        heard = listener.push(take.echo[second] + take.noise[second], take.playback[second])
        ids |= {source.id for each in heard.estimates for source in each.sources}
    return len(ids)


def _our_cost(heard: Floats, playback: Floats) -> tuple[float, float]:
    canceller, hop, split = EchoCanceller(heard.shape[1], 1, RATE), 256, 6 * RATE
    costs = []
    for first, last in ((0, split), (split, len(heard))):
        began = time.process_time()
        for start in range(first, last, hop):
            canceller.push(heard[start : start + hop], playback[start : start + hop])
        costs.append((time.process_time() - began) * RATE / (last - first))
    return costs[0], costs[1]


def _ratio(echo: Floats, left: Floats, start: float, end: float) -> float:
    span = slice(round(start * RATE), round(end * RATE))
    return 10 * np.log10(np.sum(echo[span] ** 2) / np.sum(left[span] ** 2))


def _summary(values: Sequence[float]) -> str:
    return f"{np.mean(values):.1f} ({min(values):.1f})"


def _print(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (removed, located, changes, alone, cost)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--tuning", action="store_true", help="use the scenes that were tuned on")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    if not scenes.DATA.is_dir():
        parser.error(f"the outside data is not at {scenes.DATA}; set GHRTF_TEST_DATA")
    rooms: Rooms = {"simulated": scenes.SIMULATED, "measured": scenes.MEASURED}
    for name in arguments.parts or parts:
        parts[name]({"tuning": scenes.TUNING_PLACES} if arguments.tuning else rooms)


if __name__ == "__main__":
    main()
