name: Sessy
transport: http
sources:
  - evcc-io/evcc, sessy-smart-battery.yaml
  - PimDoos/sessypy, const.py
evidence: several-sources
prerequisites:
  - Give the `username` and `password` from the sticker on its dongle.
  - Set its strategy to net zero, with a meter of its own, which is what a release returns to.
notes:
  - Each Sessy has its own dongle, and this steers one.
link: {auth: basic, timeout_s: 10, settle_s: 3}
requests:
  status: {url: /api/v1/power/status}
  strategy: {url: /api/v1/power/active_strategy}
  set_strategy: {method: POST, url: /api/v1/power/active_strategy, data: {strategy: "{strategy}"}}
  set_power: {method: POST, url: /api/v1/power/setpoint, data: {setpoint: "{setpoint}"}}
points:
  state: {read: status, path: sessy.system_state, type: text, optional: true}
  soc:
    read: status
    path: sessy.state_of_charge
    scale: 100
    missing_if: {state: [SYSTEM_STATE_INIT, SYSTEM_STATE_WAIT_FOR_PERIPHERALS]}
  battery: {read: status, path: sessy.power}
  strategy: {read: strategy, path: strategy, type: text, write: set_strategy, save: if-possible, every_s: 10}
  setpoint: {write: set_power, write_only: true}
read:
  soc_percent: soc
  battery_w: battery
control:
  watchdog: none
  charge: &steer
    - {point: strategy, value: POWER_STRATEGY_API}
    - {point: setpoint, value: discharge_power}
  discharge: *steer
  hold: *steer
  release:
    # Zeroed first, so that taking control again wakes no old command.
    - {point: setpoint, value: 0, only_if: &ours {strategy: POWER_STRATEGY_API}}
    - {point: strategy, value: saved, otherwise: POWER_STRATEGY_NOM, only_if: *ours}
variants:
  with-pv:
    description: Reads PV from its own current clamps.
    points:
      pv_1: {read: status, path: renewable_energy_phase1.power}
      pv_2: {read: status, path: renewable_energy_phase2.power}
      pv_3: {read: status, path: renewable_energy_phase3.power}
    read: {pv_w: [pv_1, pv_2, pv_3]}
