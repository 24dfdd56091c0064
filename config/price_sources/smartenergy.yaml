title: smartENERGY
where: AT
gives: Spot with 20% VAT, so put fees in `add_after_tax` and set no `tax_percent`.
founded: Home Assistant's EPEX Spot integration
final: true
currency: EUR
address: https://apis.smartenergy.at
timezone: Europe/Vienna
published_at: "17:00"
requests:
  - path: /market/v1/price
    mapping: {records: data, start: date, value: value}
    unit: EUR ct/kWh
