"""Many messages and handlers at once, for the tests of limits."""

import asyncio
import json


def emit_all(apps, app, method, payloads):
    """Without waiting for each. Python's client would take longer over so many than the gateway does."""

    async def send():
        for payload in payloads:
            await app.socket.eio.ws.send_str("42" + json.dumps([method, payload]))
            await asyncio.sleep(0)

    apps.run(send)


def give_handlers(site, *handlers):
    rule = {"name": "panel", "match": {"link": "panel"}, "descriptor": "test/panel@1.0.0", "twin": {"id": "panel"}}
    site.write("rules/panel.yaml", {"rules": [rule | {"handlers": list(handlers)}]})
