"""Audio files and bags, and running them through the listening pipeline."""
