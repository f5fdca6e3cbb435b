"""A clean voice, and whole utterances, for each talker."""
