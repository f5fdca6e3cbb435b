"""Truth, and scores of estimates against it."""
