# Hardware that describes itself by a standard becomes a twin with no rule of the site's.
rules:
  - name: sunspec
    match: {discovery: sunspec}
    twin: {name: "{vendor} {model}"}
  - name: home-assistant
    match: {discovery: home-assistant}
    twin: {id: "ha-{address}", name: "{hostname}"}
  # These come before the rules that name a file for a Shelly's model. The ids are alike.
  - name: shelly
    priority: 1
    match: {discovery: shelly, model: {glob: "*"}}
    twin: {name: "{hostname}"}
  - name: tasmota
    match: {discovery: tasmota}
    twin: {id: "tasmota-{address}", name: "{hostname}"}
  - name: zigbee2mqtt
    match: {discovery: zigbee2mqtt}
    twin: {id: "zigbee-{address}", name: "{hostname}"}
