# A device of a LoRaWAN network server becomes a twin with no rule of the site's. Downlinks need one.
rules:
  - name: chirpstack
    match: {vendor: ChirpStack}
    twin: {id: "lorawan-{address}", name: "{hostname}"}
  - name: the-things-stack
    match: {vendor: The Things Stack}
    twin: {id: "lorawan-{address}", name: "{hostname}"}
