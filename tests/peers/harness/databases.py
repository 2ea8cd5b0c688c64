"""InfluxDB and VictoriaMetrics at their defaults, but for their folders and ports. Both keep their data over a stop."""

import http.client
import json
import os
import subprocess
from urllib.parse import urlencode

from harness.ports import is_listening, next_port
from harness.waiting import DEADLINE, wait_until


class _Database:
    def __init__(self, folder):
        self.port = next_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._folder = folder
        self._process = None
        folder.mkdir()

    def _start(self, command, environment):
        with (self._folder / "log").open("a") as log:
            self._process = subprocess.Popen(command, env=os.environ | environment, stdout=log, stderr=log)
        wait_until(lambda: self._process.poll() is not None or is_listening(self.port))
        assert self._process.poll() is None, (self._folder / "log").read_text()
        return self

    def post(self, path, body="", **query):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=DEADLINE)
        try:
            connection.request("POST", f"{path}?{urlencode(query)}", body)
            response = connection.getresponse()
            text = response.read().decode()
        finally:
            connection.close()
        assert response.status < 300, text
        return text

    def stop(self):
        self._process.terminate()
        self._process.wait(DEADLINE)

    def close(self):
        if self._process:
            self._process.kill()
            self._process.wait(DEADLINE)


class InfluxDb(_Database):
    DATABASE = "shop & co"

    def start(self, login=None):
        """With a user and a password, it makes that user and takes no other."""
        self._login = dict(zip("up", login, strict=True)) if login else {}
        settings = {
            "META_DIR": self._folder / "meta",
            "DATA_DIR": self._folder / "data",
            "DATA_WAL_DIR": self._folder / "wal",
            "BIND_ADDRESS": f"127.0.0.1:{next_port()}",
            "HTTP_BIND_ADDRESS": f"127.0.0.1:{self.port}",
            "HTTP_AUTH_ENABLED": str(bool(login)).lower(),
            "REPORTING_DISABLED": "true",
        }
        environment = {f"INFLUXDB_{name}": str(value) for name, value in settings.items()}
        self._start(["influxd", "run", "-config", os.devnull], environment)

        if login:
            self.query(f"CREATE USER {login[0]} WITH PASSWORD '{login[1]}' WITH ALL PRIVILEGES")
        self.query(f'CREATE DATABASE "{self.DATABASE}"')
        return self

    def settings(self):
        return {"url": self.url, "database": self.DATABASE}

    def query(self, statement):
        """The rows, as dicts."""
        reply = self.post("/query", q=statement, db=self.DATABASE, epoch="ms", **self._login)
        [result] = json.loads(reply)["results"]
        assert "error" not in result, result
        series = result.get("series", [])
        return [dict(zip(each["columns"], row, strict=True)) for each in series for row in each["values"]]

    def rows(self, name, measurement="twinbridge"):
        return self.query(f"""SELECT * FROM "{measurement}" WHERE "name" = '{name}'""")

    def values(self, name):
        """(time, number), in the order of time."""
        return [(row["time"], row["value"]) for row in self.rows(name) if row.get("value") is not None]


class VictoriaMetrics(_Database):
    def start(self):
        listen = f"-httpListenAddr=127.0.0.1:{self.port}"
        return self._start(["victoria-metrics", listen, f"-storageDataPath={self._folder / 'data'}"], {})

    def settings(self):
        return {"url": self.url}

    def series(self, selector):
        self.post("/internal/force_flush")
        return [json.loads(line) for line in self.post("/api/v1/export", **{"match[]": selector}).splitlines()]

    def values(self, name):
        """(time, number), in the order of time. It keeps both copies of a line that comes twice."""
        series = self.series(f'twinbridge_value{{name="{name}"}}')
        return sorted({pair for each in series for pair in zip(each["timestamps"], each["values"], strict=True)})
