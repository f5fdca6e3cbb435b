"""Make data/post_filter.npz, the weights of the voices' post-filter. Needs `pip install torch`.

    python benchmarks/train_post_filter.py STORE

The folder STORE keeps the examples, about 3 MB a scene. Empty it when the separator changes.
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

from ghrtf_array.listen.voice.post_filter import DILATIONS, WEIGHTS

_WIDTH = 16
_BATCH, _FRAMES, _WARM_UP = 3, 36, 3
_COMPRESSION = 0.5
"""The exponent of the amplitudes that are compared, so that weak consonants count."""
_LOST_SPEECH = 2.5
"""The cost of speech that is removed, over that of interference that is left."""


class Network(nn.Module):
    """What `listen/voice/post_filter.py` runs."""

    def __init__(self, cues: int) -> None:
        super().__init__()
        self.entry, self.exit = nn.Conv2d(cues, _WIDTH, 1), nn.Conv2d(_WIDTH, 1, 1)
        self.kernels = nn.ModuleList(
            nn.Conv2d(_WIDTH, _WIDTH, (2, 3), 1, reach[::-1], reach[::-1], bias=False)
            for reach in DILATIONS
        )
        self.contexts = nn.ModuleList(nn.Conv2d(_WIDTH, _WIDTH, 1) for _ in DILATIONS)

    def forward(self, cues: torch.Tensor) -> torch.Tensor:
        """Return gains (batch, frames, bands) for cues (batch, cues, frames, bands)."""
        state = self.entry(cues)
        for kernel, context in zip(self.kernels, self.contexts, strict=True):
            local = kernel(state)[:, :, : state.shape[2]]
            state = state + torch.relu(local + context(state.mean(3, keepdim=True)))
        return torch.sigmoid(self.exit(state)[:, 0])

    @torch.no_grad()
    def arrays(self) -> dict[str, torch.Tensor]:
        def affine(layer: nn.Conv2d) -> torch.Tensor:
            return torch.column_stack([layer.weight[..., 0, 0], layer.bias])

        kernels = [each.weight.permute(2, 0, 3, 1).reshape(2 * _WIDTH, -1) for each in self.kernels]
        return {
            "entry": affine(self.entry),
            "kernels": torch.stack(kernels),
            "contexts": torch.stack([affine(each) for each in self.contexts]),
            "exit": affine(self.exit),
        }


def trained(taught: Sequence[Example], steps: int) -> Network:
    torch.manual_seed(0)
    random = np.random.default_rng(0)
    taught = [each for each in taught if len(each.heard) > _FRAMES]
    network = Network(taught[0].cues.shape[1]).to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, steps, pct_start=0.1)
    losses = []
    for step in range(1, steps + 1):
        batch = [_excerpt(taught[n], random) for n in random.integers(len(taught), size=_BATCH)]
        cues, heard, wanted = (torch.tensor(np.array(x)).float() for x in zip(*batch, strict=True))
        gains = network(cues.transpose(1, 2).contiguous(memory_format=torch.channels_last))
        errors = (gains * heard + 1e-4) ** _COMPRESSION - (wanted + 1e-4) ** _COMPRESSION
        # The first frames lack the past that the live filter has.
        loss = (torch.where(errors < 0, _LOST_SPEECH, 1) * errors**2)[:, _WARM_UP:].mean()
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 0.1)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if step % 250 == 0:
            print(f"  step {step}: loss {np.mean(losses[-250:]):.4f}", flush=True)
    return network


def _excerpt(example: Example, random: np.random.Generator) -> Example:
    first = random.integers(len(example.heard) - _FRAMES)
    return Example(*(each[first : first + _FRAMES] for each in example))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("store", type=Path)
    parser.add_argument("--scenes", type=int, default=200)
    parser.add_argument("--steps", type=int, default=5000)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / WEIGHTS)
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    given.store.mkdir(parents=True, exist_ok=True)
    made = []
    for seed in range(given.scenes):
        if not (kept := given.store / f"{seed}.pickle").exists():
            kept.write_bytes(pickle.dumps(list(examples(seed))))
        made += pickle.loads(kept.read_bytes())
    arrays = trained(made, given.steps).arrays()
    np.savez(given.out, **{part: each.numpy() for part, each in arrays.items()})


if __name__ == "__main__":
    main()
