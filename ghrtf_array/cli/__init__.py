"""The ghrtf command: thin shells around the workflows."""
