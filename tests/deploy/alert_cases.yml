# Unit tests of the alert rules, for `promtool test rules`.
rule_files: [../../deploy/prometheus/alerts.yml]

tests:
  - name: a healthy site, and troubles that pass quickly, raise nothing
    interval: 1m
    input_series:
      - {series: 'up{job="thetawatt"}', values: 1x5 0 1x300}
      - {series: 'thetawatt_healthy{site="a"}', values: 1x5 0 1x300}
      - {series: 'thetawatt_inverter_up{site="a"}', values: 1x5 0 1x300}
      - {series: 'thetawatt_price_estimated{site="a"}', values: 0x5 1x10 0x300}
      - {series: 'thetawatt_feed_up{site="a",feed="prices"}', values: 1x5 0x60 1x300}
      - {series: 'thetawatt_state{site="a",state="fallback"}', values: 0x5 1x2 0x300}
      - {series: 'thetawatt_state{site="a",state="controlling"}', values: 1x5 0x2 1x300}
      - {series: 'thetawatt_fault{site="a",kind="not_obeying"}', values: 0x5 1x2 0x300}
      - {series: 'thetawatt_flash_writes_today{site="a"}', values: 159x300}
      - {series: 'thetawatt_flash_write_budget{site="a"}', values: 200x300}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[5h])
        eval_time: 5h
        exp_samples: []

  - name: a daemon that does not answer
    interval: 1m
    input_series:
      - {series: 'up{job="thetawatt",instance="pi:9464"}', values: 1 0x5}
      - {series: 'up{job="other",instance="pi:9100"}', values: 1 0x5}
    alert_rule_test:
      - alertname: ThetawattDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {job: thetawatt, instance: "pi:9464", severity: critical}
            exp_annotations:
              summary: "pi:9464 does not answer. Check that thetawatt is running."

  - name: a site file that stays out of force for longer than a move between pods takes
    interval: 1m
    input_series:
      - {series: 'thetawatt_site_file_refused{site="a"}', values: 1x11}
      - {series: 'thetawatt_site_file_refused{site="b"}', values: _x8 1x3}
    alert_rule_test:
      - alertname: ThetawattSiteFileRefused
        eval_time: 11m
        exp_alerts:
          - exp_labels: {site: a, severity: critical}
            exp_annotations:
              summary: "a: the site file is not in force. /healthz says why."

  - name: a lost inverter raises one alert, for its own site
    interval: 1m
    input_series:
      - {series: 'thetawatt_healthy{site="a"}', values: 1 0x30}
      - {series: 'thetawatt_inverter_up{site="a"}', values: 1 0x30}
      - {series: 'thetawatt_state{site="a",state="fallback"}', values: 0 1x30}
      - {series: 'thetawatt_inverter_up{site="b"}', values: 1x31}
    alert_rule_test:
      - alertname: ThetawattInverterLost
        eval_time: 3m
        exp_alerts:
          - exp_labels: {site: a, severity: critical}
            exp_annotations:
              summary: "a: the inverter does not answer. Run thetawatt check."
    promql_expr_test:
      - expr: count(count_over_time(ALERTS{alertstate="firing"}[30m]))
        eval_time: 30m
        exp_samples: [{labels: "{}", value: 1}]

  - name: a loop that has stopped
    interval: 1m
    input_series:
      - {series: 'thetawatt_healthy{site="a"}', values: 1 0x5}
      - {series: 'thetawatt_inverter_up{site="a"}', values: 1x6}
    alert_rule_test:
      - alertname: ThetawattLoopStuck
        eval_time: 3m
        exp_alerts:
          - exp_labels: {site: a, severity: critical}
            exp_annotations:
              summary: "a: the loop has stopped. Read the log and restart thetawatt."

  - name: prices that are estimated and then missing are one unbroken alert
    interval: 1m
    input_series:
      - {series: 'thetawatt_price_estimated{site="a"}', values: 1x9 0x20}
      - {series: 'thetawatt_fault{site="a",kind="no_prices"}', values: 0x9 1x20}
    alert_rule_test:
      - alertname: ThetawattPricesStale
        eval_time: 15m
        exp_alerts:
          - exp_labels: {site: a, severity: warning}
            exp_annotations:
              summary: "a: no published price covers the present. Check its source."

  - name: a feed that fails for hours
    interval: 1m
    input_series:
      - {series: 'thetawatt_feed_up{site="a",feed="prices"}', values: 0x200}
    alert_rule_test:
      - alertname: ThetawattFeedFailing
        eval_time: 3h
        exp_alerts:
          - exp_labels: {site: a, feed: prices, severity: warning}
            exp_annotations:
              summary: "a: prices keeps failing. The status page says why."

  - name: fallback, steady or on and off
    interval: 1m
    input_series:
      - {series: 'thetawatt_inverter_up{site="a"}', values: 1x30}
      - {series: 'thetawatt_state{site="a",state="fallback"}', values: 0 1x30}
      - {series: 'thetawatt_inverter_up{site="b"}', values: 1x30}
      - {series: 'thetawatt_state{site="b",state="fallback"}', values: 1x2 0 1x2 0 1x2 0 1x2 0}
    alert_rule_test:
      - alertname: ThetawattFallback
        eval_time: 15m
        exp_alerts:
          - exp_labels: {site: a, state: fallback, severity: warning}
            exp_annotations:
              summary: "a: the inverter is in its own mode. The status page says why."
          - exp_labels: {site: b, state: fallback, severity: warning}
            exp_annotations:
              summary: "b: the inverter is in its own mode. The status page says why."

  - name: each fault raises its own alert
    interval: 1m
    input_series:
      - {series: 'thetawatt_fault{site="a",kind="not_obeying"}', values: 1x20}
      - {series: 'thetawatt_fault{site="b",kind="storage"}', values: 1x20}
      - {series: 'thetawatt_fault{site="c",kind="connection"}', values: 1x20}
    alert_rule_test:
      - alertname: ThetawattNeedsAttention
        eval_time: 15m
        exp_alerts:
          - exp_labels: {site: c, kind: connection, severity: warning}
            exp_annotations:
              summary: "c has the fault connection. The status page has the cure."
      - alertname: ThetawattNotObeying
        eval_time: 15m
        exp_alerts:
          - exp_labels: {site: a, kind: not_obeying, severity: warning}
            exp_annotations:
              summary: "a: the battery does not obey. Look for another controller."
      - alertname: ThetawattStorageFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {site: b, kind: storage, severity: warning}
            exp_annotations:
              summary: "b: state is not being saved. Check the disk under state_dir."

  - name: the write budget warns before it is spent
    interval: 1m
    input_series:
      - {series: 'thetawatt_flash_writes_today{site="a"}', values: 150 160}
      - {series: 'thetawatt_flash_write_budget{site="a"}', values: 200 200}
    alert_rule_test:
      - alertname: ThetawattWriteBudget
        eval_time: 1m
        exp_alerts:
          - exp_labels: {site: a, severity: warning}
            exp_annotations:
              summary: >-
                a: 80% of today's flash writes are used.
                Raise control.deadband_kw or control.min_write_interval_s.
