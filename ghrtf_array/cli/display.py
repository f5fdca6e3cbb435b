"""What `ghrtf listen` shows while it runs."""

import sys
import time
from pathlib import Path
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from ghrtf_array.directions import to_angles
from ghrtf_array.listen.pipeline import Heard, Listener
from ghrtf_array.listen.voice.utterance import TalkerState
from ghrtf_array.recordings.listen_report import Spoken

_REFRESH_SECONDS = 0.1
_QUIETEST_DB, _BAR_WIDTH = -80.0, 40
_COMPASS = "back      left     front     right      back"


class Display:
    """A line for each utterance on standard output; at a terminal, also levels and talkers."""

    def __init__(self, name: str, out: Path | None) -> None:
        self._name, self._out, self._drawn = name, out, 0.0
        terminal = Console(stderr=True)
        self._live = Live(
            console=terminal,
            auto_refresh=False,
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
        )

    def __enter__(self) -> "Display":
        if sys.stderr.isatty():
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live.is_started:
            self._live.stop()

    def show(self, listener: Listener, heard: Heard, ended: list[Spoken]) -> None:
        """Take what has just been heard."""
        for each in ended:
            file = f": {self._out / each.file}" if self._out else ""
            print(
                f"Talker {each.id} at azimuth {each.azimuth:.0f}, elevation {each.elevation:.0f}, "
                f"from {each.start:.1f} to {each.end:.1f} s{file}",
                flush=True,
            )
        is_due = time.monotonic() - self._drawn > _REFRESH_SECONDS
        if self._live.is_started and heard.estimates and is_due:
            self._drawn = time.monotonic()
            self._live.update(self._picture(listener, heard), refresh=True)

    def _picture(self, listener: Listener, heard: Heard) -> Any:
        lines = [Text(f"Listening to {self._name}: {heard.estimates[-1].time:.1f} s", "bold")]
        for channel, level in enumerate(listener.health.levels):
            bar = "#" * round(_BAR_WIDTH * min(max(1 - level / _QUIETEST_DB, 0), 1))
            style = "green" if channel in listener.health.usable else "red"
            lines.append(Text(f"Mic {channel + 1:<3} {level:5.0f} dB  ").append(bar, style))
        lines.append(Text(f"\n{'':18}{_COMPASS}", "dim"))
        return Group(*lines, *map(_talker_line, heard.talkers))


def _talker_line(talker: TalkerState) -> Text:
    azimuth, elevation = to_angles(talker.direction)
    place = round(float(180 - azimuth) / 360 * (len(_COMPASS) - 3)) + 1
    track = ("." * place + "O").ljust(len(_COMPASS), ".")
    state = "speaking" if talker.is_speaking else ""
    line = f"{'>' if talker.is_attended else ' '} {talker.id:<3}{azimuth:5.0f},{elevation:4.0f}   "
    return Text(f"{line}{track}  {state}", "bold" if talker.is_speaking else "dim")
