"""The reduced-basis solver."""
