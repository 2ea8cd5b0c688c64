# Hardware that a device file of the library recognises becomes a twin with no rule of the site's.
# A rule gives an id where the default one would hold a space. Without a serial number, the id is the default one.
rules:
  - name: eastron-sdm630
    match: {vendor: Eastron, model: SDM630}
    device: eastron/sdm630
    twin: {name: "Eastron {model}"}
  - name: eastron-sdm630mct
    match: {vendor: Eastron, model: SDM630MCT}
    device: eastron/sdm630mct
    twin: {name: "Eastron {model}"}
  - name: eastron-sdm72-v2
    match: {vendor: Eastron, model: SDM72-V2}
    device: eastron/sdm72-v2
    twin: {name: "Eastron {model}"}
  - name: eastron-sdm72-v1
    match: {vendor: Eastron, model: SDM72-V1}
    device: eastron/sdm72-v1
    twin: {name: "Eastron {model}"}
  - name: eastron-sdm120
    match: {vendor: Eastron, model: SDM120}
    device: eastron/sdm120
    twin: {name: "Eastron {model}"}
  - name: carlo-gavazzi-em300
    match: {vendor: Carlo Gavazzi, model: EM300, serial: {glob: "*"}}
    device: carlo-gavazzi/em300
    twin: {id: "Carlo-Gavazzi-{model}-{serial}", name: "Carlo Gavazzi {model}"}
  - name: carlo-gavazzi-em500
    match: {vendor: Carlo Gavazzi, model: EM500, serial: {glob: "*"}}
    device: carlo-gavazzi/em500
    twin: {id: "Carlo-Gavazzi-{model}-{serial}", name: "Carlo Gavazzi {model}"}
  - name: carlo-gavazzi-em24-e1
    match: {vendor: Carlo Gavazzi, model: EM24-E1, serial: {glob: "*"}}
    device: carlo-gavazzi/em24-e1
    twin: {id: "Carlo-Gavazzi-{model}-{serial}", name: "Carlo Gavazzi {model}"}
  - name: carlo-gavazzi-without-serial
    match: {vendor: Carlo Gavazzi, model: [EM300, EM500, EM24-E1]}
    twin: {name: "{vendor} {model}"}
  - name: schneider-electric-iem3150
    match: {vendor: Schneider Electric, model: iEM3150, serial: {glob: "*"}}
    device: schneider-electric/iem3150
    twin: {id: "Schneider-Electric-{model}-{serial}", name: "Schneider Electric {model}"}
  - name: schneider-electric-iem3155
    match: {vendor: Schneider Electric, model: iEM3155, serial: {glob: "*"}}
    device: schneider-electric/iem3155
    twin: {id: "Schneider-Electric-{model}-{serial}", name: "Schneider Electric {model}"}
  - name: schneider-electric-iem3250
    match: {vendor: Schneider Electric, model: iEM3250, serial: {glob: "*"}}
    device: schneider-electric/iem3250
    twin: {id: "Schneider-Electric-{model}-{serial}", name: "Schneider Electric {model}"}
  - name: schneider-electric-iem3255
    match: {vendor: Schneider Electric, model: iEM3255, serial: {glob: "*"}}
    device: schneider-electric/iem3255
    twin: {id: "Schneider-Electric-{model}-{serial}", name: "Schneider Electric {model}"}
  - name: schneider-electric-iem3350
    match: {vendor: Schneider Electric, model: iEM3350, serial: {glob: "*"}}
    device: schneider-electric/iem3350
    twin: {id: "Schneider-Electric-{model}-{serial}", name: "Schneider Electric {model}"}
  - name: schneider-electric-iem3355
    match: {vendor: Schneider Electric, model: iEM3355, serial: {glob: "*"}}
    device: schneider-electric/iem3355
    twin: {id: "Schneider-Electric-{model}-{serial}", name: "Schneider Electric {model}"}
  - name: schneider-electric-pm5100
    match: {vendor: Schneider Electric, model: [PM5100, PM5110, PM5111], serial: {glob: "*"}}
    device: schneider-electric/pm5100
    twin: {id: "Schneider-Electric-{model}-{serial}", name: "Schneider Electric {model}"}
  - name: schneider-electric-pm5300
    match: {vendor: Schneider Electric, model: [PM5310, PM5320, PM5330, PM5331, PM5340, PM5341], serial: {glob: "*"}}
    device: schneider-electric/pm5300
    twin: {id: "Schneider-Electric-{model}-{serial}", name: "Schneider Electric {model}"}
  - name: schneider-electric-without-serial
    match: {vendor: Schneider Electric, model: [{glob: "iEM3?5?"}, {glob: "PM5[13]??"}]}
    twin: {name: "{vendor} {model}"}
  - name: abb-b21
    match: {vendor: ABB, model: B21}
    device: abb/b21
    twin: {name: "ABB {model}"}
  - name: abb-b23
    match: {vendor: ABB, model: B23}
    device: abb/b23
    twin: {name: "ABB {model}"}
  - name: abb-b24
    match: {vendor: ABB, model: B24}
    device: abb/b24
    twin: {name: "ABB {model}"}
  - name: huawei-sun2000
    match: {vendor: Huawei, model: {glob: "SUN2000*"}}
    device: huawei/sun2000
    twin: {name: "Huawei {model}"}
  - name: shelly-plus-1
    match: {vendor: Shelly, model: [SNSW-001X16EU, SNSW-001X15UL, SNSW-001X8EU, S3SW-001X16EU]}
    device: shelly/plus-1
    twin: {name: "Shelly Plus 1"}
  - name: shelly-plus-1pm
    match: {vendor: Shelly, model: [SNSW-001P16EU, SNSW-001P15UL, SNSW-001P8EU, S3SW-001P16EU]}
    device: shelly/plus-1pm
    twin: {name: "Shelly Plus 1PM"}
  - name: shelly-plus-2pm
    match: {vendor: Shelly, model: [SNSW-002P16EU, SNSW-102P16EU, SNSW-002P15UL, S3SW-002P16EU]}
    device: shelly/plus-2pm
    twin: {name: "Shelly Plus 2PM"}
  - name: shelly-plus-plug-s
    match: {vendor: Shelly, model: [SNPL-00112EU, SNPL-10112EU, SNPL-00112UK, SNPL-00110IT, SNPL-00116US, S3PL-00112EU]}
    device: shelly/plus-plug-s
    twin: {name: "Shelly Plus Plug"}
  - name: shelly-pro-3em
    match: {vendor: Shelly, model: [SPEM-003CEBEU, SPEM-003CEBEU63, SPEM-003CEBEU120, SPEM-003CEBEU400]}
    device: shelly/pro-3em
    twin: {name: "Shelly Pro 3EM"}
  - name: shelly-plus-ht
    match: {vendor: Shelly, model: [SNSN-0013A, S3SN-0U12A]}
    device: shelly/plus-ht
    twin: {name: "Shelly Plus H&T"}
  - name: shelly-door-window-2
    match: {vendor: Shelly, model: [SHDW-1, SHDW-2]}
    device: shelly/door-window-2
    twin: {name: "Shelly Door/Window"}
  - name: mettler-toledo-mt-sics
    match: {vendor: Mettler Toledo, model: {glob: "*"}, serial: {glob: "*"}}
    device: mettler-toledo/mt-sics
    twin: {id: "Mettler-Toledo-{serial}", name: "Mettler Toledo {model}"}
  - name: mettler-toledo-without-serial
    match: {vendor: Mettler Toledo, model: {glob: "*"}}
    twin: {name: "{vendor} {model}"}
  - name: generic-nmea-0183
    match: {vendor: Generic, model: NMEA-0183}
    device: generic/nmea-0183
    twin: {name: "Position receiver"}
  - name: generic-smart-meter
    match: {vendor: Generic, model: [DSMR, SML]}
    twin: {name: "Smart meter"}
  - name: generic-barcode-scanner
    match: {vendor: Generic, model: Barcode-Scanner}
    device: generic/barcode-scanner
    twin: {name: "Barcode scanner"}
  - name: generic-esc-pos
    match: {vendor: Generic, model: ESC-POS}
    device: generic/esc-pos
    twin: {name: "Receipt printer"}
