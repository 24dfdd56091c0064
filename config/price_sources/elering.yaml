title: Elering
where: EE, FI, LT, LV
gives: Spot.
founded: evcc and another client
currency: EUR
address: https://dashboard.elering.ee
timezone: Europe/Brussels
days_per_call: 92
settings:
  area: {about: "The country: EE, FI, LT or LV.", choices: [EE, FI, LT, LV], example: EE}
requests:
  - path: /api/nps/price
    query: {start: "${utc_start}", end: "${utc_end}"}
    mapping: {records: "data.${area:lower}", start: timestamp, value: price}
    unit: EUR/MWh
