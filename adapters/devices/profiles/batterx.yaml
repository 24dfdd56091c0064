name: batterX Home
transport: http
sources:
  - evcc-io/evcc, batterx.yaml
  - cyclist82/ioBroker.batterx, batterx.service.ts
evidence: several-sources
prerequisites:
  - Give the address of its liveX module.
notes:
  - Releasing puts its switches for grid charging and for discharging on automatic.
link: {timeout_s: 5}
requests:
  state: {url: "/api.php?get=currentstate"}
  set_grid_charging: {url: "/api.php?set=command&type=20738&text1=3&text2={grid_charging}"}
  set_discharging: {url: "/api.php?set=command&type=20738&text1=4&text2={discharging}"}
points:
  soc: {read: state, path: "1074.1"}
  charging: {read: state, path: "1121.1"}
  pv: {read: state, path: "1634.0"}
  other_pv: {read: state, path: "2913.3", optional: true}
  grid: {read: state, path: "2913.0"}
  grid_l1: {read: state, path: "2897.0", optional: true}
  grid_l2: {read: state, path: "2898.0", optional: true}
  grid_l3: {read: state, path: "2899.0", optional: true}
  # 0 is off, 1 on, 2 automatic.
  grid_charging: {write: set_grid_charging, write_only: true}
  discharging: {write: set_discharging, write_only: true}
read:
  soc_percent: soc
  battery_w: -charging
  grid_w: grid
  phase_w: [grid_l1, grid_l2, grid_l3]
  pv_w: [pv, other_pv]
control:
  takes: modes
  watchdog: none
  charge:
    - {point: discharging, value: 0}
    - {point: grid_charging, value: 1}
  block_discharge:
    - {point: grid_charging, value: 0}
    - {point: discharging, value: 0}
  release:
    - {point: grid_charging, value: 2}
    - {point: discharging, value: 2}
