rules:
  - name: fridge-sensors
    match: {link: plant, address: "{vars.fridge_units}"}
    device: generic/xy-md02
    twin: {id: "{gateway}.fridge-{address}", name: "Fridge {address}"}

alarms:
  - name: too-warm
    twins: "{gateway}.fridge-*"
    severity: critical
    when: reported.temperature > vars.fridge_limit
    until: reported.temperature < vars.fridge_limit - 1
    for: 10m
    message: "{name} has {reported.temperature} °C"
    notify: oncall

  - name: silent
    twins: {descriptor: twinbridge/climate-sensor}
    offline: 5m
    notify: oncall

scenarios:
  - name: an alarm outlasts a little cooling, and the loss of its sensor
    start: 2027-03-01T05:55:00+01:00
    sightings:
      - {link: plant, address: 4}
    steps:
      - report: {"{gateway}.fridge-4": {temperature: 12}}
      - wait: 9m
      - expect: {alarms: {"{gateway}.fridge-4": []}}
      - wait: 1m
      - report: {"{gateway}.fridge-4": {temperature: 7.5}}
      - expect: {alarms: {"{gateway}.fridge-4": [too-warm]}}
      - offline: "{gateway}.fridge-4"
      - wait: 5m
      - expect: {alarms: {"{gateway}.fridge-4": [silent, too-warm]}}
