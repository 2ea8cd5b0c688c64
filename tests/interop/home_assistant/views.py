"""What a twin must show for a state of Home Assistant, by the role of each of the entity's properties."""

MAIN = ""
ON_OFF = {"on": True, "off": False}
COLORS = ["hs", "rgb", "rgbw", "rgbww", "xy"]


def view(platform, state):
    """A role that is left out has no counterpart in this state."""
    if state["state"] == "unavailable":
        return None
    word = None if state["state"] == "unknown" else state["state"]
    return VIEWS[platform](word, state.get)


def _number_or_text(word, get):
    return {MAIN: float(word) if word and (get("unit_of_measurement") or get("step")) else word}


def _switch(word, _get):
    return {MAIN: ON_OFF.get(word)}


def _light(word, get):
    """Home Assistant hides the attributes of a light that is off, and converts its colour to all modes."""
    shown = {MAIN: ON_OFF.get(word)}
    if word == "on":
        mode = get("color_mode")
        shown |= {"brightness": get("brightness"), "effect": get("effect"), "color_mode": mode}
        if mode == "color_temp":
            shown["color_temp"] = get("color_temp_kelvin")
        if mode in COLORS:
            shown |= {mode: get(f"{mode}_color")}
        if mode == "hs":
            shown["rgb"] = get("rgb_color")
    return {role: value for role, value in shown.items() if value != "unknown"}


def _cover(word, get):
    position = get("current_position")
    closed = (word and word == "closed") if position is None else position == 0
    return {MAIN: word, "closed": closed, "position": position, "tilt": get("current_tilt_position")}


def _lock(word, _get):
    return {MAIN: word, "locked": word and word == "locked"}


def _fan(word, get):
    roles = {
        "percentage": "percentage",
        "preset": "preset_mode",
        "oscillating": "oscillating",
        "direction": "direction",
    }
    return {MAIN: ON_OFF.get(word)} | {role: get(attribute) for role, attribute in roles.items()}


def _climate(word, get):
    renamed = {
        "target_temperature": "temperature",
        "target_low": "target_temp_low",
        "target_high": "target_temp_high",
        "target_humidity": "humidity",
        "preset": "preset_mode",
        "action": "hvac_action",
    }
    same = ["current_temperature", "current_humidity", "fan_mode", "swing_mode", "swing_horizontal_mode"]
    return {MAIN: word} | {role: get(name) for role, name in renamed.items()} | {role: get(role) for role in same}


def _humidifier(word, get):
    shown = {MAIN: ON_OFF.get(word), "target_humidity": get("humidity")}
    shown |= {role: get(role) for role in ("current_humidity", "mode")}
    return shown | ({"action": get("action")} if word == "on" else {})


VIEWS = {
    "sensor": _number_or_text,
    "number": _number_or_text,
    "select": _number_or_text,
    "text": _number_or_text,
    "binary_sensor": _switch,
    "switch": _switch,
    "siren": _switch,
    "light": _light,
    "cover": _cover,
    "valve": _cover,
    "lock": _lock,
    "fan": _fan,
    "climate": _climate,
    "water_heater": _climate,
    "humidifier": _humidifier,
}
