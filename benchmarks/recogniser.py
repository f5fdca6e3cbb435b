"""Word errors, by Moonshine base (MIT): `pip install moonshine-cpp==0.1.4 onnx onnxruntime`.

Only the model files in that package are used, and nothing is downloaded.
"""

import hashlib
import importlib.util
import re
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ghrtf_array.arrays import Floats

RATE = 16000
_START, _END, _SPECIAL_FROM = 1, 2, 32000
_MOST_TOKENS_A_SECOND = 6.5
_WRITTEN_OUT = {"mr": "mister", "mrs": "missus", "dr": "doctor", "st": "saint", "ok": "okay"}


def transcribe(audio: Floats, store: Path | None = None) -> str:
    """Return the words in mono 16 kHz audio. A `store` folder keeps them for the same audio."""
    if len(audio) < RATE // 10 or not audio.any():
        return ""
    audio = (0.5 * audio / np.abs(audio).max()).astype(np.float32)
    kept = store and store / hashlib.sha256(audio.tobytes()).hexdigest()
    if kept and kept.exists():
        return kept.read_text()
    text = b"".join(_vocabulary()[t] for t in _greedy_tokens(audio) if _END < t < _SPECIAL_FROM)
    said = text.decode(errors="ignore").replace("\N{LOWER ONE EIGHTH BLOCK}", " ").strip()
    if kept:
        kept.write_text(said)
    return said


def words(text: str) -> list[str]:
    plain = text.lower().replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    return [_WRITTEN_OUT.get(word, word) for word in re.findall(r"\w+(?:'\w+)*", plain)]


def word_errors(said: str, heard: str) -> int:
    """Return the substitutions, deletions and insertions: the Levenshtein distance in words."""
    found = np.array(words(heard), str)
    steps = costs = np.arange(len(found) + 1)
    for word in words(said):
        costs = np.r_[costs[0] + 1, np.minimum(costs[1:] + 1, costs[:-1] + (found != word))]
        costs = np.minimum.accumulate(costs - steps) + steps
    return int(costs[-1])


def _greedy_tokens(audio: Floats) -> list[int]:
    decoder = _network("decoder_model_merged")
    inputs: dict[str, Any] = {
        "encoder_hidden_states": _network("encoder_model").run(None, {"input_values": audio[None]})[
            0
        ]
    }
    memory = [each.name for each in decoder.get_inputs() if each.name.startswith("past")]
    inputs |= dict.fromkeys(memory, np.zeros((0, 8, 1, 52), np.float32))
    tokens = [_START]
    while tokens[-1] != _END and len(tokens) < _MOST_TOKENS_A_SECOND * len(audio) / RATE + 2:
        is_first = len(tokens) == 1
        inputs |= {"input_ids": [tokens[-1:]], "use_cache_branch": [not is_first]}
        logits, *states = decoder.run(None, inputs)
        if is_first:
            logits[..., _END] = -np.inf  # It would often give up before the first word.
        tokens.append(int(logits[0, -1].argmax()))
        for name, state in zip(memory, states, strict=True):
            if is_first or "decoder" in name:
                inputs[name] = state
    return tokens


@cache
def _network(name: str) -> Any:
    """Go by way of ONNX, whose constants are folded: as shipped, each step unpacks every weight."""
    import onnx
    import onnxruntime

    converting, running = onnxruntime.SessionOptions(), onnxruntime.SessionOptions()
    converting.add_session_config_entry("session.save_model_format", "ONNX")
    running.intra_op_num_threads = running.inter_op_num_threads = 1
    converting.log_severity_level = running.log_severity_level = 3
    with tempfile.NamedTemporaryFile(suffix=".onnx") as file:
        converting.optimized_model_filepath = file.name
        onnxruntime.InferenceSession(str(_model_file(f"{name}.ort")), converting)
        model = onnx.load(file.name)
    branches = [a.g for node in model.graph.node for a in node.attribute if a.HasField("g")]
    for number, graph in enumerate([model.graph, *branches]):
        graph.name = f"graph{number}"
    return onnxruntime.InferenceSession(model.SerializeToString(), running)


@cache
def _vocabulary() -> list[bytes]:
    """Each piece follows its length, which takes a second byte from 128 up."""
    pieces = []
    with _model_file("tokenizer.bin").open("rb") as file:
        while first := file.read(1):
            length = first[0] if first[0] < 128 else first[0] - 128 + 128 * file.read(1)[0]
            pieces.append(file.read(length))
    return pieces


def _model_file(name: str) -> Path:
    if (package := importlib.util.find_spec("moonshine_cpp")) is None:
        raise SystemExit(
            "Install the recogniser: pip install moonshine-cpp==0.1.4 onnx onnxruntime"
        )
    return Path(package.origin).parent / "models/base-en" / name
