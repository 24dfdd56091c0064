name: Zendure SolarFlow 800 or 2400 AC
transport: http
sources:
  - Zendure/zenSDK, en_properties.md
  - Zendure/Zendure-HA, device.py
  - evcc-io/evcc, zendure-solarflow-ac.yaml
  - ffunes/Omnibattery, drivers/zendure.py
evidence: maker
prerequisites:
  - Use a model with the local API (zenSDK). The Hyper, Hub and Ace do not have it.
  - Turn off HEMS in the app, which undoes a command within seconds.
notes:
  - With HEMS off it follows no meter. Once released, it runs at the fixed power that it had before.
  - It ignores commands while it calibrates its SoC.
link: {timeout_s: 5, settle_s: 5}
requests:
  report: {url: /properties/report}
  steer:
    method: POST
    url: /properties/write
    data:
      sn: "{serial}"
      properties: {smartMode: "{in_ram}", acMode: "{way}", inputLimit: "{draw}", outputLimit: "{give}"}
points:
  serial: {read: report, path: sn, type: text}
  ready: {read: report, path: properties.dataReady, optional: true}
  soc: {read: report, path: properties.electricLevel, missing_if: {ready: 0}}
  # Named from the inverter's side: the pack's "input" is a discharge.
  discharging: {read: report, path: properties.packInputPower, missing_if: {ready: 0}}
  charging: {read: report, path: properties.outputPackPower}
  pv: {read: report, path: properties.solarInputPower, optional: true}
  max_charge: {read: report, path: properties.chargeMaxLimit, optional: true, missing: 0}
  max_discharge: {read: report, path: properties.inverseMaxPower, optional: true}
  lowest_soc: {read: report, path: properties.minSoc, scale: 0.1, optional: true}
  # While smartMode is 1, nothing is stored. It goes back on exit, so that the app's settings last.
  in_ram: {read: report, path: properties.smartMode, write: steer, flash: false, save: if-possible}
  way: {read: report, path: properties.acMode, write: steer, flash: false, save: true}
  draw: {read: report, path: properties.inputLimit, write: steer, flash: false, save: true}
  give: {read: report, path: properties.outputLimit, write: steer, flash: false, save: true}
read:
  soc_percent: soc
  battery_w: [discharging, -charging]
  own_pv_w: pv
  max_charge_w: max_charge
  max_discharge_w: max_discharge
  reserve_soc_percent: lowest_soc
control:
  watchdog: none
  follows_meter: false
  ac_side: true
  step_w: 10
  charge: [{values: {in_ram: 1, way: 1, draw: power, give: 0}}]
  discharge: [{values: {in_ram: 1, way: 2, draw: 0, give: power}}]
  hold: [{values: {in_ram: 1, way: 2, draw: 0, give: 0}}]
  release:
    - {values: {in_ram: 1, way: saved, draw: saved, give: saved}, if_saved: [way, draw, give]}
variants:
  with-pv:
    description: Reports the panels on its own inputs as the site's PV.
    read: {pv_w: pv}
