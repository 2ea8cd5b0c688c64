"""A Home Assistant process. Its methods are those of `server.Server`."""

import json
import subprocess
from pathlib import Path

from harness.ports import next_port


class HomeAssistant:
    def __init__(self, installed, folder):
        self._log = folder / "log"
        (folder / "configuration.yaml").touch()
        command = [installed / "home-assistant/bin/python", "-P", Path(__file__).with_name("server.py")]
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                [*command, folder, str(next_port())],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )

    def __getattr__(self, name):
        def ask(*arguments):
            print(json.dumps([name, arguments]), file=self._process.stdin, flush=True)
            line = self._process.stdout.readline()
            assert line, self._log.read_text()
            answer = json.loads(line)
            assert "error" not in answer, answer["error"]
            return answer["result"]

        return ask

    def close(self):
        self._process.kill()
        self._process.communicate()
