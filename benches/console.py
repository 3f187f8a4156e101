"""Runs `mad` in a pseudo-terminal and keeps its screen, for benchmarks, pictures and tests."""

import fcntl
import os
import pty
import select
import struct
import termios
import time
from collections.abc import Mapping, Sequence

import pyte


class Console:
    def __init__(
        self, command: Sequence[str], env: Mapping[str, str], size: tuple[int, int] = (140, 40)
    ) -> None:
        self.screen = pyte.Screen(*size)
        self.stream = pyte.ByteStream(self.screen)
        self.started = time.perf_counter()
        self.pid, self.terminal = pty.fork()
        if not self.pid:
            fcntl.ioctl(0, termios.TIOCSWINSZ, struct.pack("4H", size[1], size[0], 0, 0))
            os.execvpe(command[0], list(command), {**env, "TERM": "xterm-256color"})

    def read(self, seconds: float) -> bytes:
        ready = select.select([self.terminal], [], [], seconds)[0]
        return os.read(self.terminal, 1 << 16) if ready else b""

    def feed(self, output: bytes) -> None:
        # pyte knows no dim text, so it is kept as italics.
        self.stream.feed(
            output.replace(b"\x1b[2m", b"\x1b[3m").replace(b"\x1b[22m", b"\x1b[22;23m")
        )

    def wait_for(self, text: str) -> float:
        """Returns the seconds from the start until the output that put `text` on screen."""
        arrived = time.perf_counter()
        while text not in "\n".join(self.screen.display):
            output = self.read(120)
            arrived = time.perf_counter()
            if not output:
                raise TimeoutError("\n".join([f"no {text!r} in", *self.screen.display]))
            self.feed(output)
        return arrived - self.started

    def settle(self, quiet: float = 0.3) -> None:
        while output := self.read(quiet):
            self.feed(output)

    def press(self, keys: str) -> float:
        """Returns the seconds until the answering frame began to arrive."""
        pressed = time.perf_counter()
        os.write(self.terminal, keys.encode())
        output = self.read(5)
        seconds = time.perf_counter() - pressed
        self.feed(output)
        return seconds

    def type(self, keys: str) -> None:
        for key in keys:
            self.settle()
            self.press(key)
        self.settle()

    def dismiss_flagged(self) -> None:
        for _ in range(200):
            self.type("d")
            if "queue runs on" in "\n".join(self.screen.display):
                return
        raise TimeoutError("the flagged rows do not come to an end")

    def quit(self) -> int:
        """Returns the exit status."""
        os.write(self.terminal, b"q")
        status = os.waitpid(self.pid, 0)[1]
        os.close(self.terminal)
        return os.waitstatus_to_exitcode(status)

    def close(self) -> None:
        os.write(self.terminal, b"\x03")
        os.waitpid(self.pid, 0)
        os.close(self.terminal)
