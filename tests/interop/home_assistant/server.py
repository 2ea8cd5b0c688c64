"""Runs in Home Assistant's own Python: starts it on a broker, and answers one line of JSON for each that it reads."""

import asyncio
import json
import sys

from homeassistant import bootstrap, config_entries, core, core_config, loader, setup
from homeassistant.components import device_automation
from homeassistant.helpers import entity_registry, template, trigger


class Server:
    def __init__(self, hass):
        self.hass = hass
        self.fired = []
        hass.bus.async_listen("state_changed", self._note_event)

    async def _note_event(self, change):
        new, old = change.data["new_state"], change.data["old_state"]
        if new and old and new.domain == "event" and new.state not in (old.state, "unknown", "unavailable"):
            self.fired.append(dict(new.attributes))

    async def connect(self, port):
        flows = self.hass.config_entries.flow
        form = await flows.async_init("mqtt", context={"source": "user"})
        other = {"set_client_cert": False, "set_ca_cert": "off"}
        answers = {"broker": "127.0.0.1", "port": port, "other_settings": other}
        result = await flows.async_configure(form["flow_id"], answers)
        assert result["type"] == "create_entry", result

    def _entity_id(self, platform, unique_id):
        return entity_registry.async_get(self.hass).async_get_entity_id(platform, "mqtt", unique_id)

    async def state(self, platform, unique_id):
        entity_id = self._entity_id(platform, unique_id)
        state = entity_id and self.hass.states.get(entity_id)
        return state and {**state.attributes, "state": state.state}

    async def call(self, platform, unique_id, service, data):
        data = data | {"entity_id": self._entity_id(platform, unique_id)}
        await self.hass.services.async_call(platform, service, data, blocking=True)

    async def publish(self, topic, payload):
        await self.hass.services.async_call("mqtt", "publish", {"topic": topic, "payload": payload}, blocking=True)

    async def device_of(self, platform, unique_id):
        entity_id = self._entity_id(platform, unique_id)
        return entity_id and entity_registry.async_get(self.hass).async_get(entity_id).device_id

    async def _triggers(self, device_id):
        kind = device_automation.DeviceAutomationType.TRIGGER
        found = await device_automation.async_get_device_automations(self.hass, kind, [device_id])
        return [each for each in found[device_id] if each["domain"] == "mqtt"]

    async def count_triggers(self, device_id):
        return len(await self._triggers(device_id))

    async def watch_triggers(self, device_id):
        for config in await self._triggers(device_id):

            async def note(_variables, _context=None, config=config):
                self.fired.append({"type": config["type"], "subtype": config["subtype"]})

            checked = await trigger.async_validate_trigger_config(self.hass, [config])
            await trigger.async_initialize_triggers(self.hass, checked, note, "test", "test", lambda *_, **__: None)

    async def events(self):
        return self.fired

    async def render(self, source, payload):
        """None if it fails."""
        try:
            return template.Template(source, self.hass).async_render_with_possible_json_value(payload, None)
        except Exception:
            return None


async def start(folder, http_port):
    """Without the default integrations, whose packages are not installed."""
    hass = core.HomeAssistant(folder)
    loader.async_setup(hass)
    hass.config.skip_pip = True
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    await core_config.async_process_ha_core_config(hass, {"time_zone": "UTC", "unit_system": "metric"})

    config = {"http": {"server_host": "127.0.0.1", "server_port": http_port}}
    for name in ("homeassistant", "http", "device_automation"):
        assert await setup.async_setup_component(hass, name, config), name
    await hass.async_start()
    return hass


async def main(answers):
    hass = await start(sys.argv[1], int(sys.argv[2]))
    server = Server(hass)

    while line := await asyncio.to_thread(sys.stdin.readline):
        name, arguments = json.loads(line)
        try:
            answer = {"result": await getattr(server, name)(*arguments)}
        except Exception as error:
            answer = {"error": repr(error)}
        print(json.dumps(answer, default=str), file=answers, flush=True)


if __name__ == "__main__":
    answers, sys.stdout = sys.stdout, sys.stderr
    asyncio.run(main(answers))
