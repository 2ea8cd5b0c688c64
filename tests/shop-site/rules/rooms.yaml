rules:
  - name: room-sensors
    match: {link: plant, address: [2, 3]}
    device: generic/xy-md02
    twin: {id: "{gateway}.room-{address}"}

controls:
  - name: fan
    twins: "{gateway}.relays"
    when: twin("{gateway}.room-2").temperature - twin("{gateway}.room-3").temperature > 1
    until: twin("{gateway}.room-2").temperature <= twin("{gateway}.room-3").temperature
    min_on: 2m
    desired: {relay1: true}
    otherwise: {relay1: false}

  - name: no-heating
    twins: "{gateway}.relays"
    when: true
    desired: {relay4: false}

  # A dead sensor must not let the pipes freeze.
  - name: frost
    twins: "{gateway}.relays"
    interlock: true
    if_unknown: on
    when: twin("{gateway}.room-3").temperature < 3
    until: twin("{gateway}.room-3").temperature > 6
    desired: {relay4: true}

scenarios:
  - name: frost beats an operator, and so does a dead sensor
    sightings:
      - {link: plant, address: 1}
      - {link: plant, address: 3, values: {temperature: 10}}
    steps:
      - set: {"{gateway}.relays": {relay4: false}}
      - report: {"{gateway}.room-3": {temperature: 2}}
      - expect: {reported: {"{gateway}.relays": {relay4: true}}}
      - report: {"{gateway}.room-3": {temperature: 7}}
      - expect: {writes: {"{gateway}.relays": {relay4: false}}}
      - offline: "{gateway}.room-3"
      - expect: {writes: {"{gateway}.relays": {relay4: true}}}
