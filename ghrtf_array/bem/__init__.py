"""From a closed surface to its GHRTFs, by the boundary element method."""
