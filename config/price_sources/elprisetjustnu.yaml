title: Elpriset just nu
where: SE
gives: Spot.
founded: Several open-source clients
currency: SEK
address: https://www.elprisetjustnu.se
timezone: Europe/Stockholm
limit: {calls: 120, minutes: 1}
settings:
  area: {about: "The bidding zone, SE1 to SE4.", choices: [SE1, SE2, SE3, SE4], example: SE3}
requests:
  - path: /api/v1/prices/${start:%Y/%m-%d}_${area}.json
    since: 2022-11-01
    mapping: {start: time_start, value: SEK_per_kWh}
    unit: SEK/kWh
