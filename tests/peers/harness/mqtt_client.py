"""A paho client whose calls return once the broker has answered."""

import json
import socket
import uuid

from paho.mqtt import client as paho

from harness.waiting import DEADLINE, wait_until


class MqttClient:
    """It never reconnects. `refusal` is the broker's reason, or None if it was let in.

    With MQTT 3.1.1, `session` is a client id whose session lasts.
    """

    def __init__(self, port, protocol=paho.MQTTv311, login=None, ca=None, will=None, session=None):
        self.messages = []
        self._subscribed = set()
        answers = []
        client_id = session or f"paho{uuid.uuid4().hex[:12]}"
        self._paho = paho.Client(
            paho.CallbackAPIVersion.VERSION2,
            client_id,
            False if session else None,
            protocol=protocol,
            reconnect_on_failure=False,
        )
        self._paho.on_connect = lambda _client, _data, _flags, reason, _properties: answers.append(reason)
        self._paho.on_subscribe = lambda _client, _data, mid, _reasons, _properties: self._subscribed.add(mid)
        self._paho.on_message = lambda _client, _data, message: self.hear(message)
        if login:
            self._paho.username_pw_set(*login)
        if ca:
            self._paho.tls_set(ca)
        if will:
            self._paho.will_set(*will, qos=1, retain=True)
        self._paho.connect("127.0.0.1", port)
        self._paho.loop_start()
        reason = wait_until(lambda: answers)[0]
        self.refusal = str(reason) if reason.is_failure else None

    def hear(self, message):
        self.messages.append(message)

    def payloads(self, topic):
        return [message.payload for message in self.messages if message.topic == topic]

    def subscribe(self, topic):
        _, mid = self._paho.subscribe(topic, qos=1)
        wait_until(lambda: mid in self._subscribed)

    def send(self, topic, payload, retain=False):
        """Does not wait, so it can be called from `hear`. A dict goes as JSON."""
        return self._paho.publish(topic, json.dumps(payload) if isinstance(payload, dict) else payload, 1, retain)

    def publish(self, topic, payload, retain=False):
        sent = self.send(topic, payload, retain)
        sent.wait_for_publish(DEADLINE)
        assert sent.is_published()

    def is_connected(self):
        return self._paho.is_connected()

    def lose_power(self):
        """Goes without a goodbye, so that the broker sends the will."""
        self._paho.socket().shutdown(socket.SHUT_RDWR)

    def close(self):
        self._paho.disconnect()
        self._paho.loop_stop()
