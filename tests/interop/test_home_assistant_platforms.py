"""Each platform, with the same messages and the same wishes for Home Assistant and for the gateway.

Every `differs` is a difference that the manual gives the reason for.
"""

import pytest

from harness.waiting import assert_becomes, wait_until

STATE = {"stat_t": "~/state"}
BOTH = STATE | {"cmd_t": "~/set"}


def topics(*stems, state="stat_t"):
    """For each stem, a state topic `~/STEM` and a command topic."""
    return {f"{it}_{state}": f"~/{it}" for it in stems} | {f"{it}_cmd_t": f"~/set/{it}" for it in stems}


def test_numeric_sensor(pair):
    it = pair.entity("sensor", **STATE, unit_of_meas="W", val_tpl="{{ value_json.p }}")
    it.tell("state", {"p": 12.5}, it=12.5)
    it.tell("state", {"other": 1}, it=12.5)
    it.tell("state", {"p": ""}, it=12.5)
    it.tell("state", {"p": None}, it=None)
    it.tell("state", {"p": "7"}, it=7)
    it.tell("state", {"p": "overload"}, differs={"it": None})
    it.tell("state", {"p": 8}, it=8)
    it.tell("state", '{"p": 9', differs={"it": None})


def test_text_sensor(pair):
    it = pair.entity("sensor", **STATE, val_tpl="{{ value_json.fault }}")
    it.tell("state", {"fault": "E 04"}, it="E 04")
    it.tell("state", {"other": 1}, differs={"it": "E 04"})
    it.tell("state", {"fault": ""}, it="")


def test_binary_sensor(pair):
    it = pair.entity("binary_sensor", **STATE)
    for payload, value in [("ON", True), ("None", None), ("OFF", False)]:
        it.tell("state", payload, it=value)
    it.tell("state", "tampered", differs={"it": None})


def test_binary_sensor_on_a_topic_of_many_codes(pair):
    it = pair.entity("binary_sensor", **STATE, val_tpl="{{ value_json.code }}", pl_on="0x1A", pl_off="0x1B")
    for payload, value in [({"code": "0x1A"}, True), ({"code": "0x77"}, True), ("0x1B", False)]:
        it.tell("state", payload, it=value)


def test_switch(pair):
    words = {"pl_on": "1", "pl_off": "0", "stat_on": 0, "stat_off": 1}
    it = pair.entity("switch", **BOTH, **words, cmd_tpl='{"relay": {{ value }}}')
    it.tell("state", "0", it=True)
    it.tell("state", "1", it=False)
    it.set("it", True, "turn_on")
    it.set("it", False, "turn_off")


def test_number(pair):
    it = pair.entity("number", **BOTH, min=-5, max=50, step=0.5, pl_rst="n/a")
    it.tell("state", "-2.5", it=-2.5)
    it.tell("state", "n/a", it=None)
    it.set("it", 20.0, "set_value", value=20.0)
    it.set("it", 0.5, "set_value", value=0.5)


def test_select(pair):
    it = pair.entity("select", **BOTH, ops=["06:30", "never"], cmd_tpl='{"at": "{{ value }}"}')
    it.tell("state", "06:30", it="06:30")
    it.tell("state", "none", it=None)
    it.set("it", "06:30", "select_option", option="06:30")


def test_text(pair):
    it = pair.entity("text", **BOTH, cmd_tpl="{{ value | upper }}")
    it.tell("state", "Good day", it="Good day")
    it.set("it", "closed", "set_value", value="closed")


def test_button_and_scene(pair):
    pair.entity("button", cmd_t="~/set", pl_prs="go", cmd_tpl="{{ value }}!").act("it", "press")
    pair.entity("scene", cmd_t="~/set", pl_on="evening").act("it", "turn_on")


@pytest.mark.parametrize("order", ["last", "first", "brightness"])
def test_basic_light(pair, order):
    config = BOTH | topics("bri", "clr_temp", "rgb", "fx") | {"bri_scl": 100, "fx_list": ["calm", "fire"]}
    it = pair.entity("light", **config, on_cmd_type=order)
    it.tell("state", "ON", it=True)
    for told, shown in [(100, 255), (10, 26), (30, 76), (70, 178), (90, 230), (0, 230), (50, 128)]:
        it.device.tell("rgb", "255,10,0")
        it.tell("bri", told, brightness=shown, rgb=[255, 10, 0])
    it.tell("clr_temp", "370", color_temp=2702)
    it.tell("fx", "fire", effect="fire")

    it.set("it", False, "turn_off")
    it.set("it", True, "turn_on")
    it.set("rgb", [1, 2, 200], "turn_on", rgb_color=[1, 2, 200])
    it.set("color_temp", 3000, "turn_on", color_temp_kelvin=3000)
    it.set("effect", "calm", "turn_on", effect="calm")
    for level in (1, 77, 255):
        it.set("brightness", level, "turn_on", brightness=level)


@pytest.mark.parametrize(
    ("space", "told", "shown", "wanted"),
    [
        ("hs", "210.5,40", [210.5, 40], [30, 55.5]),
        ("xy", "0.31,0.32", [0.31, 0.32], [0.5, 0.25]),
        ("rgbw", "1,2,3,255", [1, 2, 3, 255], [9, 8, 7, 6]),
        ("rgbww", "1,2,3,4,255", [1, 2, 3, 4, 255], [9, 8, 7, 6, 5]),
    ],
)
def test_colors_of_a_basic_light(pair, space, told, shown, wanted):
    it = pair.entity("light", **BOTH, **topics("bri", space))
    it.tell("state", "ON")
    it.tell(space, told, **{space: shown})
    it.set(space, wanted, "turn_on", **{f"{space}_color": wanted})


def test_basic_light_whose_channels_carry_its_brightness(pair):
    template = "{{ '#%02x%02x%02x' | format(red, green, blue) }}"
    it = pair.entity("light", **BOTH, **topics("rgb"), rgb_cmd_tpl=template)
    it.tell("state", "ON")
    it.tell("rgb", "100,50,0", brightness=100, rgb=[255, 128, 0])
    it.tell("rgb", "0,0,0", brightness=100)
    it.set("rgb", [0, 255, 100], "turn_on", rgb_color=[0, 255, 100])
    it.tell("rgb", "0,100,39", brightness=100)
    it.set("brightness", 200, "turn_on", brightness=200)


def test_basic_light_with_templates_kelvin_and_white(pair):
    config = BOTH | topics("bri", "clr_temp", "hs") | {"whit_cmd_t": "~/set/white", "whit_scl": 100}
    config |= {"stat_val_tpl": "{{ value_json.on }}", "pl_on": True, "pl_off": False, "clr_temp_k": True}
    config |= {"clrm_stat_t": "~/mode", "hs_cmd_tpl": "{{ hue | int }}/{{ sat }}", "bri_cmd_tpl": "B{{ value }}"}
    it = pair.entity("light", **config)
    it.tell("state", {"on": True}, it=True)
    it.tell("mode", "color_temp", color_mode="color_temp")
    it.tell("clr_temp", "4000", color_temp=4000)
    it.set("color_temp", 2700, "turn_on", color_temp_kelvin=2700)
    it.set("hs", [120, 50], "turn_on", hs_color=[120, 50])
    it.set("brightness", 9, "turn_on", brightness=9)
    it.set("white", 128, "turn_on", white=128)


def test_json_light(pair):
    modes = ["color_temp", "hs", "xy", "rgb", "rgbw", "rgbww", "white"]
    it = pair.entity("light", **BOTH, schema="json", sup_clrm=modes, bri_scl=254, effect=True, fx_list=["a: b"])
    warm = {"state": "ON", "brightness": 127, "color_mode": "color_temp", "color_temp": 454, "effect": "a: b"}
    it.tell("state", warm, it=True, brightness=128, color_temp=2202, effect="a: b")
    it.tell("state", {"state": "ON", "brightness": 0}, brightness=128, color_temp=2202)

    channels = {"r": 255, "g": 2, "b": 3, "c": 4, "w": 5, "x": 0.4, "y": 0.3}
    for mode, shown in [("xy", [0.4, 0.3]), ("rgb", [255, 2, 3]), ("rgbww", [255, 2, 3, 4, 5])]:
        it.tell("state", {"state": "ON", "color_mode": mode, "color": channels}, **{mode: shown})
    it.tell("state", {"state": "OFF"}, it=False)
    it.tell("state", {"state": None}, it=None)

    it.set("it", True, "turn_on")
    it.set("it", False, "turn_off")
    it.set("brightness", 200, "turn_on", brightness=200)
    it.set("color_temp", 4000, "turn_on", color_temp_kelvin=4000)
    it.set("effect", "a: b", "turn_on", effect="a: b")
    it.set("white", 30, "turn_on", white=30)
    for space, color in [("hs", [10, 20.5]), ("xy", [0.1, 0.2]), ("rgb", [1, 2, 3]), ("rgbw", [1, 2, 3, 4])]:
        it.set(space, color, "turn_on", **{f"{space}_color": color})


def test_template_light(pair):
    turn_on = (
        "on{% if brightness is defined %},b{{ brightness }}{% endif %}{% if color_temp %},t{{ color_temp }}{% endif %}"
        "{% if red is defined %},{{ red }}-{{ green }}-{{ blue }},{{ hue }}/{{ sat }}{% endif %},{{ effect | d }}"
    )
    readers = {"stat_tpl": "on", "bri_tpl": "b", "clr_temp_tpl": "t", "fx_tpl": "fx"}
    readers |= {"r_tpl": "c[0]", "g_tpl": "c[1]", "b_tpl": "c[2]"}
    readers = {
        key: f"{{{{ value_json.{path} if '{path.partition('[')[0]}' in value_json }}}}" for key, path in readers.items()
    }
    it = pair.entity(
        "light", **BOTH, **readers, schema="template", cmd_on_tpl=turn_on, cmd_off_tpl="off", fx_list=["x"]
    )

    it.tell("state", {"on": "on", "b": 40, "t": 250, "fx": "x"}, it=True, brightness=40, color_temp=4000, effect="x")
    it.tell("state", {"c": [255, 0, 51]}, rgb=[255, 0, 51])
    it.tell("state", {"c": [100, 0, 20]}, differs={"rgb": [100, 0, 20]})
    it.tell("state", {"on": "off"}, it=False)

    it.set("it", True, "turn_on")
    it.set("it", False, "turn_off")
    it.set("brightness", 5, "turn_on", brightness=5)
    it.set("color_temp", 2500, "turn_on", color_temp_kelvin=2500)
    it.set("effect", "x", "turn_on", effect="x")
    for color in ([255, 0, 51], [51, 255, 102], [0, 0, 255], [255, 255, 255]):
        it.set("rgb", color, "turn_on", rgb_color=color)


def test_cover_that_tells_words(pair):
    it = pair.entity("cover", **BOTH, stat_open="up", stat_clsd="down", pl_open="UP", pl_stop=None)
    for payload, state in [("opening", "opening"), ("up", "open"), ("down", "closed"), ("None", None), ("up", "open")]:
        it.tell("state", payload, it=state)
    it.tell("state", "stopped", differs={"it": "stopped", "closed": None})

    it.act("open", "open_cover")
    it.act("close", "close_cover")
    it.set("closed", False, "open_cover")
    it.set("closed", True, "close_cover")
    assert "it_stop" not in it.device.gateway.descriptor(it.device.twin)["actions"]


@pytest.mark.parametrize(("closed", "opened"), [(0, 100), (100, 0), (0, 255), (10, 17)])
def test_cover_with_a_position(pair, closed, opened):
    config = {"cmd_t": "~/set", "pos_t": "~/position", "set_pos_t": "~/set/position"}
    it = pair.entity("cover", **config, pos_clsd=closed, pos_open=opened)
    it.tell("position", closed, it="closed", position=0, closed=True)
    it.tell("position", opened, it="open", position=100)
    for payload in (13, 14.5, 99, 300, {"position": 12}):
        it.tell("position", payload)

    it.act("stop", "stop_cover")
    for position in (0, 33, 50, 100):
        it.set("position", position, "set_cover_position", position=position)


def test_cover_with_tilt_and_templates(pair):
    config = {"pos_t": "~/state", "pos_tpl": "{{ position_open - value_json.down }}", "set_pos_t": "~/set"}
    config |= {"set_pos_tpl": "{{ 100 - position }}/{{ value }}", "tilt_min": -90, "tilt_max": 90}
    config |= {"tilt_status_t": "~/state", "tilt_status_tpl": "{{ value_json.angle }}", "tilt_cmd_t": "~/set/tilt"}
    it = pair.entity("cover", **config, tilt_cmd_tpl="{{ value }} of {{ tilt_max }} is {{ tilt_position }}")
    it.tell("state", {"down": 30, "angle": 45}, position=70, tilt=75)
    it.tell("state", {"down": 100, "angle": -89.6}, it="closed", tilt=0)

    it.set("position", 25, "set_cover_position", position=25)
    it.set("tilt", 33, "set_cover_tilt_position", tilt_position=33)
    it.act("stop_tilt", "stop_cover_tilt")


def test_valve_that_tells_words(pair):
    it = pair.entity("valve", **BOTH, pl_stop="HALT", cmd_tpl="v={{ value }}")
    for payload, state in [("opening", "opening"), ({"state": "open"}, "open"), ("closed", "closed"), ("None", None)]:
        it.tell("state", payload, it=state)

    it.act("open", "open_valve")
    it.act("stop", "stop_valve")
    it.set("closed", True, "close_valve")


def test_valve_with_a_position(pair):
    it = pair.entity("valve", **BOTH, pos=True, pos_open=255)
    it.tell("state", "128", it="open", position=50)
    it.tell("state", "closing", it="closing", position=50)
    it.tell("state", {"state": "opening", "position": 26}, it="opening", position=10)
    it.tell("state", {"position": 0}, it="closed", closed=True)

    it.set("position", 40, "set_valve_position", position=40)
    it.act("open", "open_valve")
    it.set("closed", True, "close_valve")


def test_lock(pair):
    it = pair.entity("lock", **BOTH, pl_open="LATCH", stat_jam="STUCK", cmd_tpl="{{ value }}/{{ code }}")
    for word in ("LOCKED", "UNLOCKING", "UNLOCKED", "OPENING", "OPEN", "LOCKING"):
        it.tell("state", word, it=word.lower(), locked=word == "LOCKED")
    it.tell("state", "STUCK", it="jammed")
    it.tell("state", "None", it=None)
    it.tell("state", "LOCKED", locked=True)
    it.tell("state", "MOTOR FAULT", differs={"it": None, "locked": None})

    it.set("locked", False, "unlock")
    it.set("locked", True, "lock")
    it.act("open", "open")


@pytest.mark.parametrize(("least", "most"), [(1, 100), (1, 3), (2, 255)])
def test_fan(pair, least, most):
    config = BOTH | topics("pct", "pr_mode", "osc", "dir") | {"pr_modes": ["night", "auto"]}
    it = pair.entity("fan", **config, spd_rng_min=least, spd_rng_max=most)
    it.tell("state", "ON", it=True)
    it.tell("pct", 2)
    it.tell("pct", most, percentage=100)
    it.tell("pct", "None", percentage=None)
    it.tell("pr_mode", "night", preset="night")
    it.tell("osc", "oscillate_on", oscillating=True)
    it.tell("dir", "reverse", direction="reverse")

    it.set("it", False, "turn_off")
    it.set("preset", "auto", "set_preset_mode", preset_mode="auto")
    it.set("oscillating", False, "oscillate", oscillating=False)
    it.set("direction", "forward", "set_direction", direction="forward")
    for percentage in (0, 1, 34, 67, 100):
        it.set("percentage", percentage, "set_percentage", percentage=percentage)


def test_climate(pair):
    config = topics("mode", "temp", "fan_mode", "swing_mode", "swing_h_mode", "pr_mode", "hum")
    config |= {"curr_temp_t": "~/air", "curr_temp_tpl": "{{ value_json.t }}", "act_t": "~/action"}
    config |= {"curr_hum_t": "~/air", "curr_hum_tpl": "{{ value_json.h }}", "pow_cmd_t": "~/set/power"}
    it = pair.entity("climate", **config, pr_modes=["eco"], fan_modes=["1", "2"])
    it.tell("mode", "heat", it="heat")
    it.tell("air", {"t": 19.5, "h": 41}, current_temperature=19.5, current_humidity=41)
    it.tell("temp", "21", target_temperature=21)
    it.tell("hum", "45", target_humidity=45)
    it.tell("action", "heating", action="heating")
    it.tell("fan_mode", "2", fan_mode="2")
    it.tell("swing_mode", "on", swing_mode="on")
    it.tell("swing_h_mode", "off", swing_horizontal_mode="off")
    it.tell("pr_mode", "eco", preset="eco")
    it.tell("pr_mode", "None", preset="none")
    it.tell("temp", "None", target_temperature=None)

    it.set("it", "cool", "set_hvac_mode", hvac_mode="cool")
    it.set("power", False, "turn_off")
    it.set("target_temperature", 22, "set_temperature", temperature=22)
    it.set("target_temperature", 18.5, "set_temperature", temperature=18.5)
    it.set("target_humidity", 50, "set_humidity", humidity=50)
    it.set("fan_mode", "1", "set_fan_mode", fan_mode="1")
    it.set("swing_mode", "off", "set_swing_mode", swing_mode="off")
    it.set("swing_horizontal_mode", "on", "set_swing_horizontal_mode", swing_horizontal_mode="on")
    it.set("preset", "none", "set_preset_mode", preset_mode="none")


def test_climate_with_a_range_and_one_template_for_all(pair):
    it = pair.entity(
        "climate", **topics("temp_lo", "temp_hi", "mode"), val_tpl="{{ value_json.v }}", modes=["heat_cool"]
    )
    it.tell("mode", {"v": "heat_cool"}, it="heat_cool")
    it.tell("temp_lo", {"v": 18}, target_low=18)
    it.tell("temp_hi", {"v": 24.5}, target_high=24.5)

    def desire():
        assert it.device.gateway.desire(it.device.twin, it_target_low=17, it_target_high=25) == 200

    it.assert_same_commands("set_temperature", {"target_temp_low": 17, "target_temp_high": 25}, desire)


def test_climate_in_fahrenheit_keeps_its_unit(pair):
    it = pair.entity("climate", **topics("temp"), temp_unit="F")
    it.tell("temp", "68", differs={"target_temperature": 68})
    assert it.device.gateway.descriptor(it.device.twin)["desired"]["it_target_temperature"]["unit"] == "°F"


def test_water_heater(pair):
    config = topics("mode", "temp") | {"curr_temp_t": "~/water", "pow_cmd_t": "~/set/power"}
    it = pair.entity("water_heater", **config, temp_cmd_tpl="{{ value | int }}")
    it.tell("mode", "heat_pump", it="heat_pump")
    it.tell("water", "48.5", current_temperature=48.5)
    it.tell("temp", "55", target_temperature=55)

    it.set("it", "eco", "set_operation_mode", operation_mode="eco")
    it.set("target_temperature", 50.5, "set_temperature", temperature=50.5)
    it.set("power", True, "turn_on")


def test_humidifier(pair):
    config = BOTH | topics("hum", "mode") | {"curr_hum_t": "~/air", "act_t": "~/action", "modes": ["eco", "max"]}
    it = pair.entity("humidifier", **config, pl_rst_hum="-")
    it.tell("state", "ON", it=True)
    it.tell("hum", "55", target_humidity=55)
    it.tell("air", "38", current_humidity=38)
    it.tell("mode", "eco", mode="eco")
    it.tell("action", "humidifying", action="humidifying")
    it.tell("hum", "-", target_humidity=None)
    it.tell("air", "38.4", differs={"current_humidity": 38.4})

    it.set("it", False, "turn_off")
    it.set("target_humidity", 60, "set_humidity", humidity=60)
    it.set("mode", "max", "set_mode", mode="max")


@pytest.mark.parametrize("templates", [{}, {"cmd_tpl": "{{ value }} {{ tone }} {{ duration }}", "cmd_off_tpl": "hush"}])
def test_siren(pair, templates):
    it = pair.entity("siren", **BOTH, **templates, av_tones=["fire", "bell"])
    it.tell("state", "ON", it=True)
    it.tell("state", {"state": "OFF", "tone": "bell"}, it=False)

    it.set("it", True, "turn_on")
    it.set("it", False, "turn_off")
    it.act("start", "turn_on", tone="fire")
    it.act("start", "turn_on", duration=5)


def test_event(pair):
    it = pair.entity("event", **STATE, evt_typ=["press", "hold"])
    stream, before = pair.gateway.events(), len(pair.home.events())
    for payload in [{"event_type": "press"}, {"event_type": "spin"}, {}, "None", {"event_type": "hold", "ms": 900}]:
        it.device.tell("state", payload)

    theirs = [{key: each[key] for key in ("event_type", "ms") if key in each} for each in pair.home.events()[before:]]
    assert len(theirs) == 2
    assert_becomes(lambda: stream.payloads(it.device.twin, "it"), theirs)


def test_device_triggers(pair):
    device = pair.device()
    triggers = {
        "single": {"pl": "single"},
        "double": {"pl": "2", "val_tpl": "{{ value_json.clicks }}"},
        "any": {},
    }
    for name, config in triggers.items():
        usual = {"atype": "trigger", "t": "~/action", "type": "action", "stype": name}
        device.announce("device_automation", name, usual | config)
    device.wait_until_heard()

    device_id = pair.home.device_of("sensor", f"{device.name}-mark")
    wait_until(lambda: pair.home.count_triggers(device_id) == len(triggers))
    pair.home.watch_triggers(device_id)
    device.announce("sensor", "later", {"stat_t": "~/later"})
    wait_until(lambda: device.tell("later", "x") or pair.home.state("sensor", f"{device.name}-later")["state"] == "x")

    stream, before = pair.gateway.events(), len(pair.home.events())
    for payload in ["single", "SINGLE", {"clicks": 2}, {"clicks": 3}]:
        device.tell("action", payload)

    theirs = sorted(each["subtype"] for each in pair.home.events()[before:])
    assert theirs == ["any"] * 4 + ["double", "single"]
    assert_becomes(lambda: sorted(each["type"] for each in stream.of(device.twin, "event")), theirs)


@pytest.mark.parametrize("mode", ["all", "any", "latest"])
def test_availability_of_one_entity(pair, mode):
    it = pair.entity("sensor", **STATE, avty=[{"t": "~/a"}, {"t": "~/b"}], avty_mode=mode)
    it.device.tell("a", "online")
    it.device.tell("b", "online")
    it.tell("state", "first", it="first")

    for topic, word in [("a", "offline"), ("b", "offline"), ("a", "online"), ("b", "rebooting"), ("b", "online")]:
        it.tell(topic, word)
        it.tell("state", f"after {topic} {word}")
    it.assert_agreement(it="after b online")


def test_an_entity_whose_availability_has_not_been_told(pair):
    pair.entity("sensor", **STATE, avty_t="~/status").tell("state", "5", differs={"it": "5"})


def test_expiry_and_off_delay(pair):
    expiring = pair.entity("sensor", **STATE, exp_aft=3)
    falling = pair.entity("binary_sensor", **STATE, off_dly=3)
    expiring.tell("state", "here", it="here")
    falling.tell("state", "ON", it=True)

    assert_becomes(expiring.views, ({"": None}, {"": None}))
    assert_becomes(falling.views, ({"": False}, {"": False}))


def test_entities_that_share_a_connection_are_one_device(pair):
    device = pair.device()
    device.announce("sensor", "a", STATE | {"dev": {"ids": [device.name], "cns": [["mac", "02:00:00:AB:CD:01"]]}})
    device.announce("sensor", "b", STATE | {"dev": {"cns": [["mac", "020000abcd01"]]}})
    device.wait_until_heard()

    assert len({pair.home.device_of("sensor", f"{device.name}-{name}") for name in "ab"}) == 1
    assert set(pair.gateway.descriptor(device.twin)["reported"]) == {"a", "b", "mark"}
