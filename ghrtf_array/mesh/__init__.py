"""From a head's CAD to a closed surface."""
