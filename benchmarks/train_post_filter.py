"""Make data/post_filter.npz, the weights of the voices' post-filter. Needs `pip install torch`.

    python benchmarks/train_post_filter.py SPEECH STORE

SPEECH is a folder of FLAC files, each of one reader and about 10 s or longer. The folder STORE
keeps the examples, about 4 MB a scene. Empty it when the separator changes.
"""

import argparse
import logging
import pickle
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from post_filter_examples import Example, examples
from torch import nn

from ghrtf_array.listen.voice.post_filter import DILATIONS, RECURRENT_BEFORE, WEIGHTS

_ENTRY_WIDTH, _WIDTH = 48, 24
_BATCH, _FRAMES, _WARM_UP = 2, 56, 3
_COMPRESSION = 0.5
"""The exponent of the amplitudes that are compared, so that weak consonants count."""
_LOST_SPEECH = 2.5
"""The cost of speech that is removed, over that of interference that is left."""


class Network(nn.Module):
    """What `listen/voice/post_filter.py` runs."""

    def __init__(self, cues: int) -> None:
        super().__init__()
        self.entry, self.narrowing = nn.Linear(cues, _ENTRY_WIDTH), nn.Linear(_ENTRY_WIDTH, _WIDTH)
        self.kernels = nn.ModuleList(nn.Linear(6 * _WIDTH, _WIDTH, bias=False) for _ in DILATIONS)
        self.contexts = nn.ModuleList(nn.Linear(_WIDTH, _WIDTH) for _ in DILATIONS)
        self.storing, self.recalling = nn.Linear(_WIDTH, 2 * _WIDTH), nn.Linear(_WIDTH, _WIDTH)
        self.exit = nn.Linear(_WIDTH, 1)
        # The memories begin with time constants from two frames to two seconds.
        self.storing.bias.data[:_WIDTH] = torch.linspace(-4, 0, _WIDTH)

    def forward(self, cues: torch.Tensor) -> torch.Tensor:
        """Return gains (batch, frames, bands) for cues (batch, frames, bands, cues)."""
        state = self.narrowing(torch.relu(self.entry(cues)))
        for layer, (bands, frames) in enumerate(DILATIONS):
            if layer == RECURRENT_BEFORE:
                state = state + self.recalling(self._memories(state))
            kernel = self.kernels[layer].weight.view(_WIDTH, 2, 3, _WIDTH).movedim(3, 1)
            reach = {"padding": (frames, bands), "dilation": (frames, bands)}
            local = torch.conv2d(state.movedim(3, 1), kernel, **reach).movedim(1, 3)
            context = self.contexts[layer](state.mean(2, keepdim=True))
            state = state + torch.relu(local[:, : state.shape[1]] + context)
        return torch.sigmoid(self.exit(state)[..., 0])

    def _memories(self, state: torch.Tensor) -> torch.Tensor:
        gates, news = self.storing(state).chunk(2, 3)
        memories = [torch.zeros_like(news[:, 0])]
        for gate, new in zip(torch.sigmoid(gates).unbind(1), news.unbind(1), strict=True):
            memories.append(torch.lerp(memories[-1], new, gate))
        return torch.stack(memories[1:], 1)

    @torch.no_grad()
    def arrays(self) -> dict[str, torch.Tensor]:
        def affine(layer: nn.Linear) -> torch.Tensor:
            return torch.column_stack([layer.weight, layer.bias])

        layers = ("entry", "narrowing", "storing", "recalling", "exit")
        return {name: affine(getattr(self, name)) for name in layers} | {
            "kernels": torch.stack([torch.vstack(k.weight.chunk(2, 1)) for k in self.kernels]),
            "contexts": torch.stack([affine(each) for each in self.contexts]),
        }


def trained(taught: Sequence[Example], steps: int) -> Network:
    torch.manual_seed(0)
    random = np.random.default_rng(0)
    taught = [each for each in taught if len(each.heard) > _FRAMES]
    network = Network(taught[0].cues.shape[1])
    matrices = [each for each in network.parameters() if each.dim() == 2 and len(each) > 1]
    rest = [each for each in network.parameters() if each.dim() == 1 or len(each) == 1]
    optimisers = (
        torch.optim.Muon(matrices, 0.01, weight_decay=0.02, momentum=0.9),
        torch.optim.AdamW(rest, 0.003),
    )
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(
            each, lambda step: min((step + 1) / 100, 1 - step / steps)
        )
        for each in optimisers
    ]
    losses = []
    for step in range(1, steps + 1):
        batch = [_excerpt(taught[n], random) for n in random.integers(len(taught), size=_BATCH)]
        loss = _loss(network, batch)
        network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 0.1)
        for each in (*optimisers, *schedules):
            each.step()
        losses.append(loss.item())
        if step % 250 == 0:
            print(f"  step {step}: loss {np.mean(losses[-250:]):.4f}", flush=True)
    return network


def _loss(network: Network, batch: Sequence[Example]) -> torch.Tensor:
    cues, heard, wanted = (torch.tensor(np.array(x)).float() for x in zip(*batch, strict=True))
    gains = network(cues.transpose(2, 3).contiguous())
    errors = (gains * heard + 1e-4) ** _COMPRESSION - (wanted + 1e-4) ** _COMPRESSION
    # The first frames lack the past that the live filter has.
    return (torch.where(errors < 0, _LOST_SPEECH, 1) * errors**2)[:, _WARM_UP:].mean()


def _excerpt(example: Example, random: np.random.Generator) -> Example:
    """A talker's first frames are drawn more often, since their beam is then at its worst."""
    first = max(random.integers(-_FRAMES // 3, len(example.heard) - _FRAMES), 0)
    return Example(*(each[first : first + _FRAMES] for each in example))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("speech", type=Path)
    parser.add_argument("store", type=Path)
    parser.add_argument("--scenes", type=int, default=420)
    parser.add_argument("--steps", type=int, default=14000)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / WEIGHTS)
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    given.store.mkdir(parents=True, exist_ok=True)
    made, speech = [], sorted(given.speech.rglob("*.flac"))
    for seed in range(given.scenes):
        if not (kept := given.store / f"{seed}.pickle").exists():
            kept.write_bytes(pickle.dumps(list(examples(seed, speech))))
        made += pickle.loads(kept.read_bytes())
    arrays = trained(made, given.steps).arrays()
    np.savez(given.out, **{part: each.numpy() for part, each in arrays.items()})


if __name__ == "__main__":
    main()
