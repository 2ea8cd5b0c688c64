# yaml-language-server: $schema=../schemas/rules.json
# Edit and save this while the demo runs.
schedules:
  opening:
    - {from: "{vars.opens}", to: "{vars.closes}"}

controls:
  - name: sign
    twins: plug-sign
    when: during("opening")
    desired: {on: true}
    otherwise: {on: false}

# Switching the oven's plug off clears it.
alarms:
  - name: oven-left-on
    twins: plug-oven
    when: reported.power > 1500
    for: 30s
    message: "The oven draws {reported.power} W"

# twinbridge check runs this on a made-up clock.
scenarios:
  - name: the sign is on while the shop is open, and an oven that stays on raises its alarm
    start: "2027-03-01T{vars.opens}"
    sightings:
      - {link: floor, address: sign, vendor: Demo, model: Plug}
      - {link: floor, address: oven, vendor: Demo, model: Plug}
    steps:
      - expect: {reported: {plug-sign: {on: true}}}
      - report: {plug-oven: {power: 1800}}
      - wait: {until: "{vars.closes}"}
      - expect: {reported: {plug-sign: {on: false}}, alarms: {plug-oven: [oven-left-on]}}
