"""Simulated serial devices."""

import threading
import time

from harness.terminal import Terminal


class Instrument(Terminal):
    """Answers each line that is a key of `replies`, and any other with `refusal`."""

    def __init__(self, path, replies=(), refusal=None):
        self.replies, self.refusal = dict(replies), refusal
        self.commands = []
        self._partial = b""
        super().__init__(path, self._hear)

    def say(self, line):
        self.write(line.encode() + b"\r\n")

    def answer(self, command):
        return self.replies.get(command, self.refusal)

    def _hear(self, data):
        *lines, self._partial = (self._partial + data).split(b"\r\n")
        for line in lines:
            self.commands.append(line.decode("latin-1"))
            if (reply := self.answer(self.commands[-1])) is not None:
                self.say(reply)


class Scale(Instrument):
    """The example site's Acme S1."""

    def __init__(self, path, serial="A100", weight=1.25):
        self.serial, self.weight, self.filter = serial, weight, 0
        # The line that it says once between that command and its reply.
        self.interruptions = {}
        self._successors = {}
        super().__init__(path, {"ID?": f"ID Acme,S1,1.0,{serial}"})

    def become_at(self, command, serial, weight, level):
        """Another scale is behind the adapter from that command on."""
        self._successors[command] = (serial, weight, level)

    def answer(self, command):
        if successor := self._successors.pop(command, None):
            self.serial, self.weight, self.filter = successor
            self.replies["ID?"] = f"ID Acme,S1,1.0,{self.serial}"
        if line := self.interruptions.pop(command, None):
            self.say(line)
        match command.split():
            case ["W?"]:
                return f"W {self.weight}"
            case ["F?"]:
                return f"F {self.filter}"
            case ["F", level]:
                self.filter = int(level)
                return "OK"
            case ["T"]:
                self.weight = 0
                return "OK"
        return super().answer(command)

    def settings_written(self):
        return [command for command in self.commands if command.startswith("F ")]


class Talker(Terminal):
    """Says `words` over and over, unasked."""

    def __init__(self, path, words):
        self.words = words
        super().__init__(path)
        threading.Thread(target=self._talk, daemon=True).start()

    def _talk(self):
        while self._plugged:
            self.write(self.words)
            time.sleep(0.2)
