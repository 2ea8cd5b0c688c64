rules:
  - name: meters
    match: {link: plant, address: [5, 6, 7]}
    device: eastron/sdm630
    twin: {id: "{gateway}.meter-{address}"}

computed:
  - descriptor: twinbridge/energy-meter@1.0.0
    twin: {id: "{gateway}.total", name: All meters}
    values:
      power: sum(values("{gateway}.meter-*", "power"))
