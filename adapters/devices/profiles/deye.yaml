name: Deye or Sunsynk hybrid
sources:
  - kellerza/sunsynk, definitions
  - evcc-io/evcc, deye-hybrid-3p.yaml, deye-storage.yaml and issue 13142
  - openWB/core, deye
evidence: several-sources
prerequisites:
  - Use RS-485 at 9600 baud, directly or through a gateway.
  - The default map is for low-voltage three-phase models; others need their variant.
read_only_because: >-
  it has no setpoint in watts and no watchdog. Steering it means rewriting the owner's timetable
  and current limits, which seem to be in flash, by sequences that rest on one source.
link: {word_order: low-first, write_function: 16, max_gap: 2}
points:
  soc: {address: 588, type: u16}
  battery: {address: 590, type: s16}
  grid: {address: 625, type: s16}
  pv_1: {address: 672, type: u16, optional: true}
  pv_2: {address: 673, type: u16, optional: true}
  pv_3: {address: 674, type: u16, optional: true}
  pv_4: {address: 675, type: u16, optional: true}
read:
  soc_percent: soc
  battery_w: battery
  grid_w: grid
  pv_w: [pv_1, pv_2, pv_3, pv_4]
variants:
  high-voltage:
    description: Three-phase models with a high-voltage battery.
    points:
      battery: {address: 590, type: s16, scale: 10}
      pv_1: {address: 672, type: u16, scale: 10, optional: true}
      pv_2: {address: 673, type: u16, scale: 10, optional: true}
      pv_3: {address: 674, type: u16, scale: 10, optional: true}
      pv_4: {address: 675, type: u16, scale: 10, optional: true}
      soc_2: {address: 589, type: u16, optional: true}
      battery_2: {address: 595, type: s16, scale: 10, optional: true}
    read:
      soc_percent: []
      each_soc_percent: [soc, soc_2]
      battery_w: [battery, battery_2]
  single-phase:
    description: Single-phase models.
    points:
      soc: {address: 184, type: u16}
      battery: {address: 190, type: s16}
      grid: {address: 169, type: s16}
      pv_1: {address: 186, type: u16, optional: true}
      pv_2: {address: 187, type: u16, optional: true}
      pv_3: {address: 188, type: u16, optional: true}
      pv_4: {address: 189, type: u16, optional: true}
