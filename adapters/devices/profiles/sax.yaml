name: SAX Power Home
sources:
  - evcc-io/evcc, sax.yaml, and pull request 22000
  - openWB/core, saxpower/bat.py
  - matfroh/sax_battery_ha, issues 63 and 127
evidence: several-sources
prerequisites:
  - Use Modbus TCP.
read_only_because: SAX must first unlock its discharge limit; then choose the variant `unlocked`.
link: {unit_id: 64, write_function: 16}
points:
  # These must come in one request. A raw 0 would be -16 kW.
  soc: {address: 46, type: u16}
  battery: {address: 47, type: u16, offset: 16384, missing: [0, 0xFFFF]}
  grid: {address: 48, type: u16, offset: 16384, missing: [0, 0xFFFF]}
read:
  soc_percent: soc
  battery_w: battery
  grid_w: grid
variants:
  unlocked:
    description: A single unit whose registers 43 and 44 SAX has unlocked.
    notes:
      - Releasing sets its limit to 4600 W, which may hold back a group of several units.
    link: {write_pause_s: 1}
    points:
      limit: {address: 43, type: u16, write_only: true}
    control:
      takes: limit
      watchdog: none
      watchdog_s: 120
      limit_discharge:
        - {point: limit, value: power, keep_alive: true}
      release:
        - {point: limit, value: 4600}
