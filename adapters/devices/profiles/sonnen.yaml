name: sonnenBatterie
transport: http
sources:
  - evcc-io/evcc, sonnenbatterie.yaml
  - openWB/core, sonnenbatterie/api.py
  - Cominch/homebridge-sonnenbatterie, README.md, for the fields of its status
  - foxriver76/ioBroker.sonnen, issue 118
evidence: several-sources
prerequisites:
  - Turn on the JSON read and write APIs in its web interface, and give the token shown there.
notes:
  - A sonnenFlat contract may override its setpoints.
link: {auth: header, auth_header: Auth-Token, timeout_s: 5, settle_s: 4}
requests:
  status: {url: /api/v2/status}
  set_mode: {method: PUT, url: /api/v2/configurations, data: {EM_OperatingMode: "{mode}"}}
  charge: {method: POST, url: "/api/v2/setpoint/charge/{charge_power}"}
  discharge: {method: POST, url: "/api/v2/setpoint/discharge/{discharge_power}"}
points:
  soc: {read: status, path: USOC}
  battery: {read: status, path: Pac_total_W}
  export: {read: status, path: GridFeedIn_W}
  pv: {read: status, path: Production_W, optional: true}
  backup_buffer: {read: status, path: BackupBuffer, optional: true}
  islanded: {read: status, path: SystemStatus, type: text, states: {OffGrid: 1}, optional: true}
  # 1 is manual, 2 self-consumption, 10 time of use.
  mode: {read: status, path: OperatingMode, type: text, write: set_mode, save: if-possible}
  charge_power: {write: charge, write_only: true}
  discharge_power: {write: discharge, write_only: true}
read:
  soc_percent: soc
  battery_w: battery
  grid_w: -export
  pv_w: pv
  reserve_soc_percent: backup_buffer
  off_grid: islanded
control:
  watchdog: none
  charge:
    - &manual {point: mode, value: "1"}
    - &no_discharge {point: discharge_power, value: 0}
    - {point: charge_power, value: power}
  discharge:
    - *manual
    - &no_charge {point: charge_power, value: 0}
    - {point: discharge_power, value: power}
  hold: [*manual, *no_discharge, *no_charge]
  release:
    - {point: mode, value: saved, otherwise: "2", only_if: {mode: "1"}}
