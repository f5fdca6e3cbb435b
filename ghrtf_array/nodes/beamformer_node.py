"""The executable `beamformer_node`."""

from ghrtf_array.nodes.runner import run


def main() -> int:
    """Run the node, and return its exit status."""
    return run("ghrtf_array.nodes.beamformer", "BeamformerNode")
