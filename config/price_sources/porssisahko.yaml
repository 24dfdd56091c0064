title: Pörssisähkö
where: FI
gives: Spot with VAT, so put fees in `add_after_tax` and set no `tax_percent`.
founded: Several open-source clients
final: true
currency: EUR
address: https://api.porssisahko.net
timezone: Europe/Brussels
published_at: "13:15"
requests:
  - path: /v2/latest-prices.json
    mapping: {records: prices, start: startDate, minutes: 15, value: price}
    unit: EUR ct/kWh
