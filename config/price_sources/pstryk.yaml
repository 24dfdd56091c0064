title: Pstryk
where: PL
gives: "Import: with distribution, excise and VAT. Export: the prosumer's price with VAT."
founded: Several open-source clients, and a recorded reply in one of them
final: true
currency: PLN
address: https://api.pstryk.pl
timezone: Europe/Warsaw
published_at: "15:00"
limit: {calls: 3, minutes: 60}
days_per_call: 31
settings:
  token: {kind: secret, about: The API key from the Pstryk app.}
for_import: {field: price_gross}
for_export: {field: price_prosumer_gross}
requests:
  - path: /integrations/meter-data/unified-metrics/
    headers: {Authorization: "${token}"}
    query:
      metrics: pricing
      resolution: hour
      window_start: ${utc_start}
      window_end: ${utc_end}
    mapping:
      records: frames[metrics.pricing.is_cheap!=null]  # the others are placeholders
      start: start
      end: end
      value: metrics.pricing.${field}
    unit: PLN/kWh
