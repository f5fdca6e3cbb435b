"""ODAS configurations: their microphones in, and a whole configuration out."""

import re
from collections.abc import Sequence
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.stream import MAX_CHANNELS
from ghrtf_array.errors import InputError
from ghrtf_array.files.table_cells import plain_number

_WORKING_RATE = 16000
_MICROPHONE = Template("""\
        { mu = ($mu); direction = (0.0, 0.0, 1.0); angle = (180.0, 180.0);
          sigma2 = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0); }""")
# ODAS has no defaults: even the stages that are not in use need their usual values.
_CONFIGURATION = Template("""\
# Written by ghrtf export. Set raw.interface to your sound card.
version = "2.1";
raw = {
    fS = $card_rate; nChannels = $card_channels; nBits = 16; hopSize = 128;
    interface = { type = "soundcard_name"; devicename = "default"; };
};
mapping = { map = ($map); };
general = {
    # In metres: x forward, y left, z up. Each hears, and ODAS searches, all directions.
    mics = (
$microphones
    );
    spatialfilters = ({ direction = (0.0, 0.0, 1.0); angle = (180.0, 180.0); });
    samplerate = { mu = $rate; sigma2 = 0.01; };
    speedofsound = { mu = 343.0; sigma2 = 25.0; };
    size = { frameSize = 256; hopSize = 128; };
    nThetas = 181; gainMin = 0.25; epsilon = 1e-20;
};
sne = { b = 3; L = 150; delta = 3.0; alphaS = 0.1; alphaD = 0.1; };
ssl = {
    nPots = 4; nMatches = 10; probMin = 0.5; nRefinedLevels = 1; interpRate = 4;
    scans = ({ level = 2; delta = -1; }, { level = 4; delta = -1; });
    potential = { format = "undefined"; interface = { type = "blackhole"; }; };
};
sst = {
    tracked = { format = "json"; interface = { type = "terminal"; }; };
    mode = "kalman"; add = "dynamic"; target = ();
    active = ({ weight = 1.0; mu = 0.3; sigma2 = 0.0025; });
    inactive = ({ weight = 1.0; mu = 0.15; sigma2 = 0.0025; });
    sigmaR2_prob = 0.0025; sigmaR2_active = 0.0225; sigmaR2_target = 0.0025;
    Pfalse = 0.1; Pnew = 0.1; Ptrack = 0.8;
    theta_new = 0.9; theta_prob = 0.8; theta_inactive = 0.9;
    N_prob = 5; N_inactive = (250, 250, 250, 250);
    kalman = { sigmaQ = 0.001; };
    particle = {
        nParticles = 1000; Nmin = 0.7;
        st_alpha = 2.0; st_beta = 0.04; st_ratio = 0.5;
        ve_alpha = 0.05; ve_beta = 0.2; ve_ratio = 0.3;
        ac_alpha = 0.5; ac_beta = 0.2; ac_ratio = 0.2;
    };
};
sss = {
    separated = { fS = $rate; nBits = 16; hopSize = 128; interface = { type = "blackhole"; }; };
    postfiltered = { fS = $rate; nBits = 16; hopSize = 128; interface = { type = "blackhole"; }; };
    mode_sep = "dds"; gain_sep = 1.0; mode_pf = "ss"; gain_pf = 10.0;
    dgss = { mu = 0.01; lambda = 0.5; };
    ss = { Gmin = 0.01; Gmid = 0.5; Gslope = 10.0; };
    ms = {
        alphaPmin = 0.07; alphaZ = 0.8; alphaWin = 0.3; thetaWin = 0.3; eta = 0.5; Gmin = 0.01;
        maxAbsenceProb = 0.9; winSizeLocal = 3; winSizeGlobal = 23; winSizeFrame = 256;
    };
};
classify = {
    frameSize = 1024; winSize = 3; tauMin = 32; tauMax = 200; deltaTauMax = 7;
    alpha = 0.3; gamma = 0.05; phiMin = 0.15; r0 = 0.2;
    category = { format = "undefined"; interface = { type = "blackhole"; }; };
};
""")


_MAX_DEPTH = 20
_TOKEN = re.compile(
    r"""(?P<skip>[\s,;]+|(?:\#|//)[^\n]*|/\*.*?(?:\*/|\Z))
      | "(?:[^"\\]|\\.)*"?
      | [-+.\w*]+
      | .""",
    re.VERBOSE | re.DOTALL,
)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


def read_odas_geometry(text: str, file: Path) -> tuple[Floats, tuple[int, ...] | None]:
    """Return the positions (microphones, 3), and each one's channel from 1 if there is a map."""
    settings = parse_libconfig(text, file)
    try:
        microphones = settings.get("general", settings)["mics"]
        rows = [_numbers(microphone["mu"]) for microphone in microphones]
        positions = np.array(rows).reshape(len(rows), 3)
        channels = _numbers(settings["mapping"]["map"]) if "mapping" in settings else None
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{file} is not an ODAS configuration with microphones. Give each of general.mics "
            "its mu = (x, y, z), and mapping.map its channels."
        ) from None
    if channels is None:
        return positions, None
    if len(channels) != len(positions) or not set(channels) <= set(range(1, MAX_CHANNELS + 1)):
        raise InputError(
            f"{file} has {len(positions)} microphones, but mapping.map is "
            f"{', '.join(f'{c:g}' for c in channels[:32])}. Give each a channel, counted from 1."
        )
    return positions, tuple(map(int, channels))


def _numbers(items: object) -> list[float]:
    if not isinstance(items, list):
        raise TypeError(items)
    return [plain_number(str(item)) for item in items]


def odas_configuration(
    positions: Floats, channels: Sequence[int], device_channels: int, sample_rate: int
) -> str:
    """Return a configuration for `odaslive` that prints the tracks it hears on a sound card.

    `positions` are (microphones, 3) in metres, and `channels` count from 1.
    """
    return _CONFIGURATION.substitute(
        card_rate=sample_rate,
        card_channels=device_channels,
        map=", ".join(map(str, channels)),
        microphones=",\n".join(_MICROPHONE.substitute(mu=_floats(point)) for point in positions),
        rate=min(_WORKING_RATE, sample_rate),
    )


def _floats(values: Floats) -> str:
    """ODAS tells a float from an integer by its point."""
    return ", ".join(f"{value:+.6f}" for value in values)


def parse_libconfig(text: str, file: Path) -> dict[str, Any]:
    """Return groups as dicts, lists and arrays as lists, and every other value as its text."""
    return _Parser(text, file).group("", 0)


class _Parser:
    def __init__(self, text: str, file: Path) -> None:
        self._text, self._file, self._place = text, file, 0
        self._tokens = (token for token in _TOKEN.finditer(text) if not token["skip"])

    def group(self, closer: str, depth: int) -> dict[str, Any]:
        settings = {}
        while (name := self._next()) != closer:
            if name.startswith('"'):  # The continuation of a text.
                continue
            if not name[:1].isalpha() or self._next() not in ("=", ":"):
                raise self._error("a setting such as 'name = value;'")
            settings[name] = self._value(self._next(), depth)
        return settings

    def _value(self, token: str, depth: int) -> Any:
        if token not in _CLOSERS or depth > _MAX_DEPTH:
            if not re.match(r'[-+."\w]', token):
                raise self._error("a value")
            return token.strip('"')
        if token == "{":
            return self.group("}", depth + 1)
        return [self._value(item, depth + 1) for item in iter(self._next, _CLOSERS[token])]

    def _next(self) -> str:
        token = next(self._tokens, None)
        self._place = token.start() if token else len(self._text)
        return token[0] if token else ""

    def _error(self, wanted: str) -> InputError:
        line = self._text.count("\n", 0, self._place) + 1
        return InputError(f"{self._file}, line {line}: expected {wanted}. Check the brackets.")
