"""Files and devices: one reader for each kind, and writers that are atomic."""
