name: SMA Sunny Boy Storage or Tripower Smart Energy
sources:
  - evcc-io/evcc, sma-hybrid.yaml and sma-sbs-modbus.yaml
  - openWB/core, sma_sunny_boy
  - OpenEMS/openems, io.openems.edge.sma
  - Optic00/ha-opti-akkusteuerung, issue 7
prerequisites:
  - Turn on Modbus TCP, and turn off forecast-based charging.
notes:
  - Its timeout is unknown, so it counts as having no watchdog. Commands are repeated every 30 s.
  - Its two control registers cannot be read back, and are presumed not to be in flash.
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
  watchdog: none
  watchdog_s: 60
  charge: &steer
    - {point: setpoint, value: discharge_power, keep_alive: true}
    - {point: external_control, value: 802, keep_alive: true}
  discharge: *steer
  hold: *steer
  release:
    - {point: external_control, value: 803}
variants:
  storage-only:
    description: Sunny Boy Storage, which has no PV inputs.
    read: {pv_w: []}
