title: Hva koster strømmen
where: "NO"
gives: Spot.
founded: Its documentation, and several open-source clients
currency: NOK
address: https://www.hvakosterstrommen.no
timezone: Europe/Oslo
limit: {calls: 120, minutes: 1}
settings:
  area: {about: "The bidding zone, NO1 to NO5.", choices: [NO1, NO2, NO3, NO4, NO5], example: NO1}
requests:
  - path: /api/v1/prices/${start:%Y/%m-%d}_${area}.json
    mapping: {start: time_start, value: NOK_per_kWh}
    unit: NOK/kWh
