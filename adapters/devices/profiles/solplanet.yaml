name: Solplanet hybrid with an AI dongle
transport: http
sources:
  - evcc-io/evcc, solplanet-ai-dongle.yaml, and pull requests 31480 and 32888
  - calvinbui/home-assistant-solplanet, client.py, for the readings and modes
evidence: one-source
prerequisites:
  - Connect its grid meter, and clear the timetable of the app's custom mode, which is the mode used.
notes:
  - Its power cannot be read back, and the maker's manual has a second control that is left alone.
  - Of two batteries on separate inputs, it may show only the first.
link: {port: 8484, timeout_s: 15, request_gap_s: 0.25, settle_s: 10}
options:
  serial: {description: "The inverter's serial number: `isn` at /getdev.cgi?device=2 on the dongle."}
requests:
  battery: {url: "/getdevdata.cgi?device=4&sn={serial}"}
  meter: {url: "/getdevdata.cgi?device=3&sn={serial}"}
  settings: {url: "/getdev.cgi?device=4&sn={serial}"}
  set_mode: {method: POST, url: /fdbg.cgi, data: {data: "{mode}"}}
  set_power: {method: POST, url: /fdbg.cgi, data: {data: "{setpoint}"}}
points:
  voltage: {read: battery, path: vb, optional: true}
  soc: {read: battery, path: soc, missing_if: {soc: 0, voltage: 0}}
  battery: {read: battery, path: pb, missing_if: {soc: 0, voltage: 0}}
  pv: {read: battery, path: ppv}
  grid: {read: meter, path: pac}
  lowest_soc: {read: settings, path: discharge_max, optional: true, every_s: 30}
  # 2 is self-consumption, 4 the custom mode.
  mode:
    read: settings
    path: mod_r
    every_s: 30
    write: set_mode
    rtu_frame: {unit_id: 3, address: 1103}
    save: if-possible
  setpoint: {write: set_power, write_only: true, rtu_frame: {unit_id: 3, address: 1152}}
read:
  soc_percent: soc
  battery_w: battery
  grid_w: grid
  pv_w: pv
  reserve_soc_percent: lowest_soc
control:
  watchdog: none
  charge: &steer
    # An old setpoint would start with the mode.
    - {point: setpoint, value: 0, unless: {mode: 4}}
    - {point: mode, value: 4}
    - {point: setpoint, value: discharge_power}
  discharge: *steer
  hold: *steer
  release:
    - {point: setpoint, value: 0, only_if: {mode: 4}}
    - {point: mode, value: saved, otherwise: 2, only_if: {mode: 4}}
