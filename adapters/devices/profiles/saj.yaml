name: SAJ H2
sources:
  - evcc-io/evcc, saj-h2.yaml
  - stanus74/home-assistant-saj-h2-modbus, issue 162
evidence: one-source
prerequisites:
  - Use RS-485 at 115200 baud, or Modbus TCP.
notes:
  - Its SoC is that of the first battery, and its power that of all.
read_only_because: >-
  its passive mode has no known hold or watchdog, and an owner reports that its power limits
  go on binding in the other modes.
link: {baud_rate: 115200, max_gap: 6}
points:
  pv: {address: 0x40A5, type: s16}
  battery: {address: 0x40A6, type: s16}
  grid: {address: 0x40AD, type: s16}
  soc: {address: 0xA00C, type: u16, scale: 0.01}
read:
  soc_percent: soc
  battery_w: battery
  grid_w: grid
  pv_w: pv
