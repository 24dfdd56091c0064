title: spot-hinta.fi
where: Nordics, Baltics
gives: Spot.
founded: Several open-source clients
currency: EUR
address: https://api.spot-hinta.fi
timezone: Europe/Brussels
published_at: "13:15"
limit: {calls: 1, minutes: 1}
settings:
  area:
    about: The bidding zone, such as FI or SE3.
    choices: [DK1, DK2, EE, FI, LT, LV, NO1, NO2, NO3, NO4, NO5, SE1, SE2, SE3, SE4]
    example: FI
requests:
  - path: /TodayAndDayForward
    query: {region: "${area}", priceResolution: 15}
    mapping: {start: DateTime, value: PriceNoTax}
    unit: EUR/kWh
