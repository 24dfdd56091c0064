title: aWATTar
where: AT, DE
gives: Spot.
founded: Recorded replies
currency: EUR
address: https://api.awattar.${area:lower}
timezone: Europe/Brussels
published_at: "14:00"
limit: {calls: 4, minutes: 60}  # 100 a day, spread so that an outage cannot use them up
days_per_call: 366
settings:
  area: {about: "The country, DE or AT.", choices: [DE, AT], example: DE}
requests:
  - path: /v1/marketdata
    query: {start: "${start:%s}000", end: "${end:%s}000"}
