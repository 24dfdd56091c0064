# Examples that a new site file shows, commented out, where it has no such setting.
holidays: DE-BW
battery:
  reserve_soc_percent: 20
  wear_per_kwh: 0.03
  targets: [{soc_percent: 80, by: "07:00"}]
grid:
  max_import_kw: 17
  max_export_kw: 10
  max_phase_a: 25
  netting_minutes: 60
  demand_charge: {price_per_kw: 6, interval_minutes: 15}
  quotas: [{flow: export, kwh: 15, per: day, add_beyond: -0.05}]
  dimming: {max_kw: 4.2, signal: {profile: shelly, host: 192.168.1.32}}
pv:
  curtail: true
pv_inverter: {profile: sunspec, host: 192.168.1.21}
forecast:
  history: past.csv
cars: [{name: car, max_charge_kw: 11, energy_kwh: 20, ready_by: "07:00", charger: {profile: keba, host: 192.168.1.30}}]
loads: [{name: boiler, power_kw: 2, hours_per_day: 3, done_by: "18:00", switch: {profile: shelly, host: 192.168.1.40}}]
page: {controls: true, token: {env: PAGE_TOKEN}}
state_dir: /var/lib/thetawatt
