title: Octopus Energy
where: GB
gives: A product's unit rates with VAT, such as Agile's, Go's or Outgoing's.
founded: Recorded replies; the day and night rates from reports of Home Assistant's integration
final: true
currency: GBP
address: https://api.octopus.energy
timezone: Europe/Brussels  # Agile's days run from 23:00 in Britain
published_at: "17:00"
limit: {calls: 100, minutes: 60}
days_per_call: 31
settings:
  product: {about: "The product code, such as AGILE-24-10-01.", upper: true, example: AGILE-24-10-01}
  region:
    about: The last letter of your tariff code.
    choices: [A, B, C, D, E, F, G, H, J, K, L, M, N, P]
    example: C
  direct_debit:
    kind: flag
    about: Whether you pay by direct debit, where the rates differ.
    default: true
    choices: {true: "", false: NON_DIRECT_DEBIT}
requests:
  - &rates
    when: {product: "(?!IOG-SMB).*"}
    path: /v1/products/${product}/electricity-tariffs/E-1R-${product}-${region}/standard-unit-rates/
    query: {period_from: "${utc_start}", period_to: "${utc_end}", page_size: 1500}
    select: {payment_method: "${direct_debit}"}
  # These products have a day and a night rate instead, although their code says 1R.
  - <<: *rates
    when: {product: IOG-SMB.*}
    path: /v1/products/${product}/electricity-tariffs/E-1R-${product}-${region}/day-unit-rates/
  - <<: *rates
    when: {product: IOG-SMB.*}
    path: /v1/products/${product}/electricity-tariffs/E-1R-${product}-${region}/night-unit-rates/
    hours: {from: "23:30", to: "05:30", timezone: Europe/London}
