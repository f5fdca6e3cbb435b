"""How many words a recogniser loses, from our voices and from what else a robot could give it.

    python benchmarks/speech.py [CONDITION ...] [--systems ...] [--odas PATH/odaslive]

Ours are scored with the product's own tracks and endpoints: all that is given to a talker counts,
and an utterance from where nobody is counts as insertions.
"""

import argparse
import logging
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import speech_peers
from recogniser import transcribe, word_errors, words
from speech_scenes import CONDITIONS, RATE, TUNING_READERS, Person, SpokenScene, listening_model
from speech_scenes import scenes as scenes_of
from threadpoolctl import threadpool_limits

from ghrtf_array import Listener, VoiceOptions
from ghrtf_array.arrays import Floats
from ghrtf_array.audio.stream import AudioBlock
from ghrtf_array.directions import angle_between, normalised
from ghrtf_array.listen.voice.utterance import Utterance
from ghrtf_array.simulate.scene import speaking_spans

SYSTEMS = ("dry", "microphone", "beam", "odas", "auxiva", "ours")
_BLOCK = 512
_GATE = 30
"""Degrees from a talker, beyond which an utterance is nobody's."""

Said = Iterator[tuple[str, Person | None, Sequence[Floats]]]
"""Which output, of whom, and its pieces of audio."""


def by_clip(name: str, candidates: Callable[[SpokenScene], Floats], scene: SpokenScene) -> Said:
    outputs = candidates(scene)
    for person in scene.people:
        spans = [slice(*span) for span in person.spans]
        yield name, person, [speech_peers.most_like(person.dry[s], outputs[s]) for s in spans]


def dry(scene: SpokenScene) -> Said:
    for person in scene.people:
        yield "dry", person, [clip.audio for clip in person.clips]


def ours(costs: Counter[str], delays: list[float], scene: SpokenScene) -> Said:
    """Listen in blocks of 32 ms. `delays` gets the seconds from last words to their utterances."""
    model, voices, utterances = listening_model(scene.condition), defaultdict(list), []
    given = {"orientation": scene.orientation, "playback_channels": int(scene.playback is not None)}
    listener, localiser = (
        Listener(model, RATE, beam=None, voices=each, **given) for each in (VoiceOptions(), None)
    )
    for start in range(0, len(scene.samples) + _BLOCK, _BLOCK):
        block = scene.samples[start : start + _BLOCK]
        playback = None if scene.playback is None else scene.playback[start : start + _BLOCK]
        alone = time.process_time()
        localiser.push(block, playback)
        began = time.process_time()
        heard = listener.push(block, playback) if len(block) else listener.flush()
        middle = time.process_time()
        for job in (*heard.chores, *(partial(getattr, u, "samples") for u in heard.utterances)):
            job()
        work = time.process_time() - middle
        costs.update(
            tracks=began - alone, live=middle - began, second=work, audio=len(block) / RATE
        )
        utterances += [(each, (start + _BLOCK) / RATE + work) for each in heard.utterances]
        for talker, audio in heard.voices.items():
            voices[talker].append(audio)

    for person in (*scene.people, None):
        own = [(each, out) for each, out in utterances if _speaker(scene, each, listener) is person]
        yield "utterances", person, [each.samples for each, _ in own]
        yield "live", person, [_live(voices[each.id], each) for each, _ in own]
        for first, end in person.spans if person else ():
            last_word = first / RATE + speaking_spans(person.dry[first:end], RATE)[-1][1]
            outs = [out for each, out in own if first / RATE < each.end and each.start < last_word]
            delays += [max(outs) - last_word] if outs else []


def _speaker(scene: SpokenScene, utterance: Utterance, listener: Listener) -> Person | None:
    times = np.linspace(utterance.start, utterance.end, 20)
    places = [sum(scene.direction(person, time) for time in times) for person in scene.people]
    if listener.ambiguity:
        places = listener.ambiguity.fold(normalised(places))
    angles = angle_between(places, utterance.direction)
    return scene.people[angles.argmin()] if angles.min() < _GATE else None


def _live(blocks: Sequence[AudioBlock], utterance: Utterance) -> Floats:
    voice = np.concatenate([block.samples for block in blocks])
    start, end = (round((t - blocks[0].time) * RATE) for t in (utterance.start, utterance.end))
    return voice[max(start, 0) : end]


def measure(name: str, given: argparse.Namespace) -> None:
    costs, delays = Counter(), []
    systems = {
        "dry": dry,
        "microphone": partial(by_clip, "microphone", speech_peers.microphones),
        "beam": partial(by_clip, "beam", speech_peers.beams),
        "odas": partial(by_clip, "odas", partial(speech_peers.odas, given.odas)),
        "auxiva": partial(by_clip, "auxiva", speech_peers.auxiva),
        "ours": partial(ours, costs, delays),
    }
    errors, totals = defaultdict(Counter), defaultdict(Counter)
    scenes = scenes_of(CONDITIONS[name], tuning=given.tuning)
    for render in scenes[: -(-len(scenes) // 2)] if given.half else scenes:
        scene = render()
        for output, person, pieces in (each for s in given.systems for each in systems[s](scene)):
            said = " ".join(clip.text for clip in person.clips) if person else ""
            heard = " ".join(transcribe(piece, given.store) for piece in pieces)
            is_held_out = not person or person.clips[0].reader not in TUNING_READERS
            for readers in ("all", "held out")[: 1 + is_held_out]:
                errors[output][readers] += word_errors(said, heard)
                totals[output][readers] += len(words(said))
    print(f"\n{CONDITIONS[name].title}: word errors of all readers (of those not tuned on)")
    for output, counts in errors.items():
        rates = [100 * counts[key] / max(totals[output][key], 1) for key in ("all", "held out")]
        print(f"  {output:12}{rates[0]:5.1f} % ({rates[1]:.1f}) of {totals[output]['all']} words")
    if costs:
        tracks, live, second = (costs[key] / costs["audio"] for key in ("tracks", "live", "second"))
        print(f"  CPU s per s: {tracks:.3f} for tracks, {live - tracks:.3f} more for live voices")
        print(f"  CPU s per s: {second:.3f} for the second pass")
        median, most = np.percentile(delays, [50, 90])
        print(f"  Out after the last word: median {median:.2f} s, 90 % within {most:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("conditions", nargs="*", help=f"any of {', '.join(CONDITIONS)}")
    parser.add_argument("--systems", nargs="+", choices=SYSTEMS, help="by default, all")
    parser.add_argument("--odas", type=Path, help="the odaslive binary")
    parser.add_argument("--tuning", action="store_true", help="the readers and room for tuning")
    parser.add_argument("--half", action="store_true", help="three clips of each reader, not six")
    parser.add_argument("--store", type=Path, help="a folder that keeps transcripts between runs")
    given = parser.parse_args()
    if unknown := set(given.conditions) - set(CONDITIONS):
        parser.error(f"there is no condition {', '.join(unknown)}")
    given.systems = given.systems or [name for name in SYSTEMS if name != "odas" or given.odas]
    if given.store:
        given.store.mkdir(parents=True, exist_ok=True)
    logging.disable(logging.WARNING)
    with threadpool_limits(1):
        for name in given.conditions or CONDITIONS:
            measure(name, given)


if __name__ == "__main__":
    main()
