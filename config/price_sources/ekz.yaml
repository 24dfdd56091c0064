title: EKZ
where: CH
gives: Energy and network charge, without VAT.
founded: evcc and another client
currency: CHF
address: https://api.tariffs.ekz.ch
timezone: Europe/Zurich
published_at: "18:00"
settings:
  tariff: {about: "The tariff, such as 400D or 400D_E.", upper: true, default: 400D}
requests:
  - path: /v1/tariffs
    query:
      tariff_name: integrated_${tariff}
      start_timestamp: ${utc_start}
      end_timestamp: ${utc_end}
    mapping:
      records: prices
      start: start_timestamp
      end: end_timestamp
      value: integrated[unit=CHF_kWh].0.value
    unit: CHF/kWh
