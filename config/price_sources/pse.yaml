title: PSE
where: PL
gives: RCE, the market price without tax.
founded: Several open-source clients
currency: PLN
address: https://api.raporty.pse.pl
timezone: Europe/Warsaw
published_at: "14:30"
days_per_call: 10
requests:
  - path: /api/rce-pln
    since: 2024-06-14
    query:
      $filter: business_date ge '${start:%Y-%m-%d}' and business_date le '${last:%Y-%m-%d}'
      $first: 20000
    mapping: {records: value, end: dtime_utc, timezone: UTC, value: rce_pln}
    unit: PLN/MWh
