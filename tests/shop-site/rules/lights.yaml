schedules:
  opening:
    - {days: mon-fri, from: "06:00", to: "22:00"}
    - {days: sat, from: "09:00", to: "16:00"}
    - {dates: [12-25, 2027-03-26], closed: true}
  dark:
    - {from: sunset-15m, to: sunrise}

rules:
  - name: switchboard
    match: {link: plant, address: 1}
    device: waveshare/modbus-rtu-relay-8ch
    twin:
      id: "{gateway}.relays"
      labels: {relay1: Fan, relay2: Ceiling, relay3: Sign, relay4: Heater}

controls:
  - name: ceiling
    twins: "{gateway}.relays"
    when: during("opening")
    desired: {relay2: true}
    otherwise: {relay2: false}

  - name: sign
    twins: "{gateway}.relays"
    when: during("dark") && during("opening")
    desired: {relay3: true}
    otherwise: {relay3: false}

scenarios:
  - name: the lights keep the hours through summer time, and stay off on a holiday
    start: 2027-03-25T21:00:00+01:00
    sightings: [{link: plant, address: 1}]
    steps:
      - expect: {desired: {"{gateway}.relays": {relay2: true, relay3: true}}}
      - wait: {until: 2027-03-26T12:00}
      - expect: {desired: {"{gateway}.relays": {relay2: false, relay3: false}}}
      - wait: {until: 2027-03-29T05:59:59+02:00}
      - expect: {desired: {"{gateway}.relays": {relay2: false}}}
      - wait: 1s
      - expect: {writes: {"{gateway}.relays": {relay2: true, relay3: true}}}

  - name: a year passes without an alarm
    start: 2027-01-04T12:00
    sightings:
      - {link: plant, address: 1}
      - {link: plant, address: 2, values: {temperature: 20}}
      - {link: plant, address: 3, values: {temperature: 20}}
      - {link: plant, address: 4, values: {temperature: 4}}
      - {link: plant, address: 5, values: {power: 1000}}
      - {link: plant, address: 6, values: {power: 1000}}
      - {link: plant, address: 7, values: {power: 1000}}
      - {link: plant, address: 8, values: {temperature: 4}}
    steps:
      - wait: 365d
      - expect:
          reported: {"{gateway}.relays": {relay1: false, relay2: true, relay3: false, relay4: false}}
          notices: []
