"""The nodes that need the workstation's libraries."""
