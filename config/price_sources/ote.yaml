title: OTE
where: CZ
gives: Spot, in euros; `multiply_by` converts it to crowns.
founded: Several open-source clients
currency: EUR
address: https://www.ote-cr.cz
timezone: Europe/Prague
published_at: "13:10"
days_per_call: 31
requests:
  - path: /services/PublicDataService
    since: 2025-10-01
    headers:
      Content-Type: text/xml; charset=utf-8
      SOAPAction: http://www.ote-cr.cz/schema/service/public/GetDamPricePeriodE
    body: >-
      <s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>
      <GetDamPricePeriodE xmlns="http://www.ote-cr.cz/schema/service/public">
      <StartDate>${start:%Y-%m-%d}</StartDate><EndDate>${last:%Y-%m-%d}</EndDate>
      <PeriodResolution>PT15M</PeriodResolution>
      </GetDamPricePeriodE></s:Body></s:Envelope>
    mapping:
      # Never past the item's end, since a period of emergency has no price.
      pattern: >-
        (?sx) <Date>(?P<date>[^<]+) (?:(?!</Item>).)*? <PeriodIndex>(?P<index>\d+)
        (?:(?!</Item>).)*? <Price>(?P<price>[^<]+)
      day: date
      period: index
      minutes: 15
      value: price
    unit: EUR/MWh
