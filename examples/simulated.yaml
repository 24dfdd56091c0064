# A site that needs no hardware and no network. In two terminals:
#   thetawatt simulate examples/simulated.yaml
#   thetawatt run examples/simulated.yaml
# For MQTT in place of Modbus, start a broker and swap in the commented lines.
name: simulated
timezone: Europe/Berlin
battery:
  capacity_kwh: 9
  max_charge_kw: 5
  max_discharge_kw: 5
  min_soc_percent: 5
grid: {max_import_kw: 11, max_export_kw: 11}
inverter: {profile: sunspec, host: 127.0.0.1, port: 5020}
# inverter: {profile: mqtt}
# mqtt: {host: 127.0.0.1}
prices:
  import:
    time_of_use:
      - {from: "00:00", to: "06:00", price: 0.15}
      - {from: "17:00", to: "21:00", price: 0.45}
      - {price: 0.30}
  export: 0.08
