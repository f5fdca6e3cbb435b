"""The experiments of the paper on effective rank, and verdicts on its claims."""
