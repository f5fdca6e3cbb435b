"""SOFA files, and the files that hold microphone positions."""
