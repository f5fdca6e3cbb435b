"""The links of a robot description that are microphones."""

import fnmatch
import logging
from collections.abc import Sequence

from ghrtf_array.errors import InputError, suggestion
from ghrtf_array.files.robots.robot import Robot, name_words
from ghrtf_array.files.text import natural_order

_log = logging.getLogger(__name__)

_WORDS = {"mic", "mike", "micro", "microphone"}


def microphone_links(robot: Robot, patterns: Sequence[str]) -> list[str]:
    """Return the links that `patterns` name, or else those that are named as microphones."""
    links = sorted(robot.links, key=natural_order)
    chosen: list[str] = []
    for pattern in patterns:
        matches = [pattern] if pattern in links else fnmatch.filter(links, pattern)
        if not matches:
            raise InputError(f"{robot.file} has no link {pattern!r}. {suggestion(pattern, links)}")
        chosen += [link for link in matches if link not in chosen]
    if patterns:
        return chosen
    named = [link for link in links if _WORDS & name_words(link)]
    # A link such as mic_board only carries them.
    carriers = {above for link in named for above in robot.ancestry(link)[1:]}
    chosen = [link for link in named if link not in carriers]
    if not chosen:
        raise InputError(f"{robot.file} has no link named as a microphone. Give --mic-frames.")
    _log.info("Microphones, in channel order: %s.", ", ".join(chosen))
    return chosen


def carrying_link(robot: Robot, microphones: Sequence[str]) -> str:
    """Return the head to which all `microphones` are fixed, or else the nearest link that is."""
    chains = [robot.fixed_ancestry(link) for link in microphones]
    for link, chain in zip(microphones, chains, strict=True):
        if chain[-1] != chains[0][-1]:
            raise InputError(
                f"{robot.file}: {link} can move against {microphones[0]}. "
                "Choose microphones on one rigid body with --mic-frames."
            )
    shared = set.intersection(*map(set, chains))
    carriers = [link for link in chains[0] if link in shared and link not in microphones]
    heads = [link for link in carriers if "head" in name_words(link)]
    return (heads[::-1] or carriers or chains[0][-1:])[0]
