title: Energi Data Service
where: DK, and DE, NO2, SE3, SE4
gives: Spot.
founded: Excerpts of replies
currency: ${currency}
address: https://api.energidataservice.dk
timezone: Europe/Brussels
limit: {calls: 1, minutes: 1}
days_per_call: 190
settings:
  area: {about: The price area., choices: [DK1, DK2, DE, NO2, SE3, SE4], example: DK2}
  currency: {about: The currency of the prices., choices: [DKK, EUR], default: DKK}
requests:
  - &prices
    path: /dataset/DayAheadPrices
    since: 2025-10-01
    query:
      start: ${start:%Y-%m-%d}
      end: ${end:%Y-%m-%d}
      filter: '{"PriceArea":["${area}"]}'
      limit: 0
    select: {area: "${area}", currency: "${currency}"}
  - {<<: *prices, path: /dataset/Elspotprices, since: 2000-01-01, before: 2025-10-01}
