"""Child processes with their output, and waiting for conditions."""

import signal
import subprocess
import time

PATIENCE = 60.0
"""Seconds. Only a failing test waits this long, so it can suit the busiest machine."""


def wait_until(condition, what="the condition", timeout=PATIENCE):
    """Return the first true value of `condition()`. `what` may be a function that says it."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"Timed out waiting for {what() if callable(what) else what}")
        time.sleep(0.02)
    return result


class Process(subprocess.Popen):
    """A process whose standard output and error both go to the file `log`."""

    def __init__(self, command, log, env=None):
        self._log = log
        with log.open("wb") as file:
            words = [str(word) for word in command]
            super().__init__(words, env=env, stdin=subprocess.DEVNULL, stdout=file, stderr=file)

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def lines(self, *words):
        """Return the lines of output so far that hold all of `words`."""
        return [line for line in self.output.splitlines() if all(w in line for w in words)]

    def says(self, *words, times=1):
        """Wait for a line that holds all of `words`, and return it."""
        wait_until(
            lambda: self.poll() is not None or len(self.lines(*words)) >= times,
            lambda: f"{words} in:\n{self.output}",
        )
        assert len(self.lines(*words)) >= times, f"It ended without {words}:\n{self.output}"
        return self.lines(*words)[times - 1]

    def ends(self, timeout=PATIENCE):
        """Wait for the end, which must come with no traceback, and return the exit status."""
        wait_until(lambda: self.poll() is not None, lambda: f"the end of:\n{self.output}", timeout)
        assert "Traceback" not in self.output, self.output
        return self.returncode

    def stop(self, number=signal.SIGINT):
        """Send a signal, and return the exit status."""
        self.send_signal(number)
        return self.ends()
