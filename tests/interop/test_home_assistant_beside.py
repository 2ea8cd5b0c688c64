"""The same announcements and messages go to Home Assistant and to the gateway."""

from harness.waiting import assert_becomes
from home_assistant.peer import HomeAssistant


def test_both_read_a_sensor(installed, tmp_path, own, mosquitto, floor, gateway):
    home = own(HomeAssistant(installed, tmp_path))
    home.connect(mosquitto.port)
    gateway.start()

    config = {"uniq_id": "depth", "dev": {"ids": "well"}, "stat_t": "well/depth", "unit_of_meas": "m"}
    floor.publish("homeassistant/sensor/depth/config", config, retain=True)
    floor.publish("well/depth", "4.5", retain=True)

    assert_becomes(lambda: (home.state("sensor", "depth") or {}).get("state"), "4.5")
    gateway.wait_for_values("ha-well", depth=4.5)
