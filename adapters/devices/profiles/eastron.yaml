name: Eastron SDM630 or SDM72
sources:
  - volkszaehler/mbmd, sdm.go and sdm72.go
  - openWB/core, sdm.py
evidence: several-sources
prerequisites:
  - Give the baud_rate and unit_id from its display. It cannot share a bus that an inverter polls.
link: {read_function: 4, request_gap_s: 0.1}
points:
  l1: {address: 0x0C, type: f32}
  l2: {address: 0x0E, type: f32}
  l3: {address: 0x10, type: f32}
read:
  grid_w: [l1, l2, l3]
variants:
  single-phase:
    description: SDM120.
    read: {grid_w: l1}
  total-only:
    description: The first SDM72, which shows no phases.
    points:
      total: {address: 0x34, type: f32}
    read: {grid_w: total}
