title: CKW
where: CH
gives: Energy and network charge, without VAT.
founded: evcc and another client
currency: CHF
address: https://e-ckw-public-data.de-c1.eu1.cloudhub.io
timezone: Europe/Zurich
published_at: "12:00"
limit: {calls: 4, minutes: 17}
days_per_call: 30
settings:
  tariff:
    about: home_dynamic, or business_dynamic above 50 MWh a year.
    choices: [home_dynamic, business_dynamic]
    default: home_dynamic
requests:
  - path: /api/v1/netzinformationen/energie/dynamische-preise
    query:
      tariff_type: integrated
      tariff_name: ${tariff}
      start_timestamp: ${utc_start}
      end_timestamp: ${utc_end}
    mapping:
      records: prices
      start: start_timestamp
      end: end_timestamp
      value: integrated[unit=CHF_kWh].0.value
    unit: CHF/kWh
