"""The array model: its GHRTFs, ideal arrays, and the files that hold them."""
