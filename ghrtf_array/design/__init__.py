"""Where the microphones go: effective rank, constraints, search and array metrics."""
