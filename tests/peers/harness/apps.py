"""Apps on the hub: the unchanged PhyStack client, and a plain Socket.IO client for what that one cannot send.

All of them share an event loop on a thread of its own, so tests stay synchronous. Listeners run on that thread.
"""

import asyncio
import contextlib
import inspect
import os
import threading
import uuid
from unittest import mock

import socketio
from phystack.hub_client import PhyHubClient, TwinMessageResult, TwinMessageResultStatus
from phystack.hub_client.instances import BaseInstance
from phystack.hub_client.twin_messaging import TargetedEmitter

from harness.ports import next_port
from harness.waiting import DEADLINE, wait_until


class Apps:
    """Gives the gateway a port that it keeps over restarts, so make it before the gateway starts."""

    def __init__(self, gateway):
        self.port = next_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._site = gateway.site
        self._site.settings["http"]["listen"] = f"127.0.0.1:{self.port}"
        self._site.save_settings()
        self._sockets = []
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def declare(self, app_id, **keys):
        """Adds an app to the site, or changes some of its keys."""
        declared = self._site.settings.setdefault("apps", {})
        declared[app_id] = declared.get(app_id, {"type": "edge"}) | keys
        self._site.save_settings()

    def remove(self, app_id):
        del self._site.settings["apps"][app_id]
        self._site.save_settings()

    def run(self, function, *args, **keywords):
        """Calls it on the loop, and awaits its result if that can be awaited."""

        async def call():
            result = function(*args, **keywords)
            return await result if inspect.isawaitable(result) else result

        return asyncio.run_coroutine_threadsafe(call(), self._loop).result(2 * DEADLINE)

    def environment(self, app_id, key=None, url=None):
        """Signs in with `key`, else with the one that the site declares, else locally."""
        key = key or self._declared_key(app_id)
        if key:
            return {"PHYHUB_DIRECT": "true", "PHYHUB_URL": url or self.url, "DEVICE_ID": app_id, "ACCESS_KEY": key}
        return {"PHYSTACK_SIMULATOR_URL": url or self.url, "TWIN_ID": app_id}

    def start(self, app_id, key=None, url=None):
        """A PhyStack app that is signed in. Raises socketio's ConnectionError if it is refused."""
        with mock.patch.dict(os.environ, self.environment(app_id, key, url)):
            client = PhyHubClient.from_env()
        self._sockets.append(client._connection.get_socket)
        return App(InLoop(self, client)).connect()

    def raw(self, app_id, key=None, url=None, auth=None, **options):
        """A plain client that is signed in as by `start`, or with `auth`. Raises Refused."""
        key = key or self._declared_key(app_id)
        usual = {"deviceId": app_id, "accessKey": key} if key else {"instanceId": app_id}
        app = RawApp(self, app_id)
        self._sockets.append(lambda: app.socket)
        return app.connect(url or self.url, usual if auth is None else auth, **options)

    def refusal(self, app_id, **how):
        """Why `raw` is refused, or None if it is not."""
        try:
            self.raw(app_id, **how).disconnect()
        except Refused as refused:
            return str(refused)
        return None

    def close(self):
        self.run(self._stop_tasks)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join(DEADLINE)

    def _declared_key(self, app_id):
        return self._site.settings.get("apps", {}).get(app_id, {}).get("key")

    async def _stop_tasks(self):
        for socket in filter(None, (get() for get in self._sockets)):
            socket.reconnection = False
            with contextlib.suppress(Exception):
                await asyncio.wait_for(socket.eio.disconnect(abort=True), 2)
            if socket.eio.http:
                await socket.eio.http.close()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        if tasks:
            await asyncio.wait(tasks, timeout=2)


class InLoop:
    """One of the client's objects, `target`, whose methods run on the loop and return when they are done."""

    def __init__(self, apps, target):
        self._apps = apps
        self.target = target

    def __getattr__(self, name):
        member = getattr(self.target, name)
        if not callable(member):
            return member

        def call(*args, **keywords):
            result = self._apps.run(member, *args, **keywords)
            return InLoop(self._apps, result) if isinstance(result, BaseInstance | TargetedEmitter) else result

        return call


class App:
    """`client` is the PhyHubClient, and `instance` the result of its `get_instance()`."""

    def __init__(self, client):
        self.client = client

    def connect(self):
        self.client.connect()
        self.instance = self.client.get_instance()
        self.id = self.instance.id
        return self

    def ask(self, twin_id, action, **params):
        return ask(self.instance, twin_id, action, **params)

    def updates(self, twin_id):
        """Subscribes, and returns a list that grows by the whole twin at each change."""
        twins = []
        self.client.subscribe_twin(twin_id)
        self.client.on_twin_update(twin_id, twins.append)
        return twins

    def messages(self, twin_id):
        """Subscribes, and returns a list that grows by each message that the app gets for that twin."""
        messages = []
        self.client.on_twin_message(twin_id, messages.append)
        self.client.subscribe_twin(twin_id)
        return messages


def ask(instance, twin_id, action, **params):
    """Returns the action's TwinMessageResult."""
    return instance.to(twin_id).emit(action, params, callback=lambda result: None)


def listen(instance, name, answer=None):
    """Returns a list that grows by each payload. `answer` maps an action's payload to its result."""
    payloads = []

    def take(payload, respond):
        payloads.append(payload)
        if answer and respond:
            respond(answer(payload))

    instance.on(name, take)
    return payloads


def result(status="success", message="", data=None):
    return TwinMessageResult(TwinMessageResultStatus(status), message, data)


class Refused(Exception):
    pass


class RawApp:
    """python-socketio's client, `socket`. It never reconnects."""

    def __init__(self, apps, app_id):
        self.id = app_id
        # The name and payload of each event.
        self.events = []
        self._apps = apps
        self.socket = apps.run(socketio.AsyncClient, reconnection=False, request_timeout=DEADLINE)
        self.socket.on("*", lambda event, payload=None: self.events.append((event, payload)))

    def connect(self, url, auth, **options):
        errors = []
        self.socket.on("connect_error", errors.append)
        self._apps.run(self.socket.connect, url, auth=auth, wait=False, **options)
        wait_until(lambda: errors or self.is_connected())
        if errors:
            self._apps.run(self.socket.eio.disconnect, abort=True)
            raise Refused(errors[0]["message"])
        return self

    def is_connected(self):
        return "/" in self.socket.namespaces

    def disconnect(self):
        self._apps.run(self.socket.disconnect)

    def call(self, method, payload=None):
        """Returns the acknowledgement. All that the app sent before has been taken by then."""
        return self._apps.run(self.socket.call, method, payload, timeout=DEADLINE)

    def emit(self, method, payload=None):
        self._apps.run(self.socket.emit, method, payload)

    def got(self, event):
        return [payload for name, payload in self.events if name == event]

    def send(self, twin_id, name, payload, source=None):
        """Sends a twinMessage, and returns the acknowledgement."""
        source = source or self.id
        inner = {"type": f"edgeInstance:{name}", "sourceTwinId": source, "data": payload}
        return self.call("twinMessage", {"twinId": twin_id, "sourceTwinId": source, "data": inner})

    def ask(self, twin_id, action, source=None, **params):
        """Returns the action's answer."""
        request = uuid.uuid4().hex
        self.send(twin_id, action, params | {"requestId": request}, source)
        return wait_until(lambda: self.answers(request))[0]

    def answers(self, request):
        payloads = (message["data"].get("data") for message in self.got("twinMessage"))
        return [each for each in payloads if isinstance(each, dict) and each.get("requestId") == request]
