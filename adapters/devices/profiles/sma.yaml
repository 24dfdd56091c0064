name: SMA Sunny Boy Storage or Tripower Smart Energy
sources:
  - evcc-io/evcc, sma-hybrid.yaml and sma-sbs-modbus.yaml, and issue 17115
  - openWB/core, sma_sunny_boy
  - OpenEMS/openems, io.openems.edge.sma
  - Optic00/ha-opti-akkusteuerung, issue 7
  - Optic00/ha-modbus-akku-adapter, modbus-register-referenz.md
evidence: several-sources
prerequisites:
  - Turn on Modbus TCP, and turn off forecast-based charging.
notes:
  - Its timeout is one of its own parameters, 10 to 30 minutes by default on a Tripower SE. It
    counts as a watchdog once you give it as device_watchdog_s.
  - Its two control registers cannot be read back, and are presumed not to be in flash.
sleeps_when_empty: true
link: {unit_id: 3, write_function: 16}
points:
  soc: {address: 30845, type: u32}
  charging: {address: 31393, type: u32}
  discharging: {address: 31395, type: u32}
  import: {address: 30865, type: u32}
  export: {address: 30867, type: u32}
  pv_a: {address: 30773, type: s32, optional: true}
  pv_b: {address: 30961, type: s32, optional: true}
  pv_c: {address: 30967, type: s32, optional: true}
  setpoint: {address: 40149, type: s32, write_only: true, flash: false}
  external_control: {address: 40151, type: u32, write_only: true, flash: false}
read:
  soc_percent: soc
  battery_w: [discharging, -charging]
  grid_w: [import, -export]
  pv_w: [pv_a, pv_b, pv_c]
control:
  watchdog: menu
  watchdog_s: 60
  charge: &steer   # it drops a setpoint that comes before, or just after, it is enabled
    - {point: external_control, value: 802, wait_s: 2}
    - {point: setpoint, value: discharge_power, keep_alive: true}
    - {point: external_control, value: 802, keep_alive: true}
  discharge: *steer
  hold: *steer
  release:   # or else the next take-over would wake the old setpoint
    - {point: setpoint, value: 0}
    - {point: external_control, value: 803}
variants:
  storage-only:
    description: Sunny Boy Storage, which has no PV inputs.
    read: {pv_w: []}
