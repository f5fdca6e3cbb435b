"""Which of a bag's topics hold the audio, and which announces its format."""

import fnmatch
import logging
import re
from collections import Counter

from ghrtf_array.audio.stream import PLAYBACK_PREFIX
from ghrtf_array.errors import InputError
from ghrtf_array.files.text import natural_order
from ghrtf_array.recordings.bags.audio_messages import AUDIO_KINDS
from ghrtf_array.recordings.bags.bag import Bag
from ghrtf_array.recordings.bags.storage import Topic

_log = logging.getLogger(__name__)

MAX_TOPICS = 64


def audio_topics(bag: Bag, names: str | None) -> list[Topic]:
    """Return the topics that `names` lists or matches, in order; or the only one not playback."""
    found = bag.topics(*AUDIO_KINDS)
    if not found:
        raise InputError(f"{bag.path} has no audio. Its topics are {bag.listing()}.")
    if not (wanted := (names or "").replace(",", " ").split()):
        heard = [topic for topic in found if f"/{PLAYBACK_PREFIX}" not in f"/{topic.name}"]
        if len(distinct := _distinct(heard or found)) > 1:
            raise InputError(
                f"{bag.path} has several audio topics: {bag.listing(found)}. "
                f"Choose one with --topic{_series_hint(distinct)}."
            )
        return distinct
    chosen: list[Topic] = []
    for name in wanted:
        matches = [t for t in found if fnmatch.fnmatchcase(t.name.strip("/"), name.strip("/"))]
        if not matches:
            raise InputError(
                f"{bag.path} has no audio on {name}. Choose a --topic from {bag.listing(found)}."
            )
        # A topic whose publisher changed its type is listed twice.
        by_name = {topic.name: topic for topic in reversed(_distinct(matches))}
        chosen += [by_name[name] for name in sorted(by_name, key=natural_order)]
    if len(set(chosen)) < len(chosen) or len(chosen) > MAX_TOPICS:
        raise InputError(
            f"--topic {names} names a topic twice, or over {MAX_TOPICS}. Give each channel's once."
        )
    if len(chosen) > 1:
        _log.info("Channels, in order: %s.", ", ".join(topic.name for topic in chosen))
    return chosen


def _distinct(topics: list[Topic]) -> list[Topic]:
    """audio_capture publishes the same samples with and without stamps."""
    names = {topic.name for topic in topics}
    return [topic for topic in topics if f"{topic.name}_stamped" not in names]


def _series_hint(topics: list[Topic]) -> str:
    patterns = Counter(re.sub(r"\d+(?=\D*$)", "*", topic.name) for topic in topics)
    pattern, count = patterns.most_common(1)[0]
    return f", or give --topic '{pattern}' for a topic per channel" if count > 1 else ""


def info_topic(bag: Bag, audio: Topic) -> Topic | None:
    """Return the `AudioInfo` beside `audio`, or the bag's only one if it can mean no other."""
    if audio.kind not in ("AudioData", "AudioDataStamped"):
        return None
    infos, stem = bag.topics("AudioInfo"), audio.name.removesuffix("_stamped")
    if twin := next((info for info in infos if info.name == f"{stem}_info"), None):
        return twin
    stems = {t.name.removesuffix("_stamped") for t in bag.topics("AudioData", "AudioDataStamped")}
    space = audio.name.rpartition("/")[0]
    near = [info for info in infos if len(stems) == 1 or info.name.rpartition("/")[0] == space]
    unclaimed = [info for info in near if info.name.removesuffix("_info") not in stems]
    return unclaimed[0] if len(unclaimed) == 1 else None
