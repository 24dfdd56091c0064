# Replace each value with your own. See docs/battery.md and docs/tariff.md.
timezone: Europe/Berlin
battery:
  capacity_kwh: 9
  max_charge_kw: 5
  max_discharge_kw: 5
  min_soc_percent: 10
inverter: {profile: sunspec, host: your-inverter.invalid}
prices:
  import: {energy_charts: {area: DE-LU}, add: 0.168, tax_percent: 19}
  export: 0.08

# Keep these two as they are. The container's port is published on loopback only.
http: {host: 0.0.0.0, port: 9464}
state_dir: /var/lib/thetawatt
