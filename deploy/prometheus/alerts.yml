groups:
  - name: thetawatt
    rules:
      - alert: ThetawattDown
        expr: up{job="thetawatt"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. Check that thetawatt is running."

      - alert: ThetawattLoopStuck
        expr: thetawatt_healthy == 0 and thetawatt_inverter_up == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: the loop has stopped. Read the log and restart thetawatt."

      - alert: ThetawattSiteFileRefused
        expr: thetawatt_site_file_refused == 1
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: the site file is not in force. /healthz says why."

      - alert: ThetawattInverterLost
        expr: thetawatt_inverter_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: the inverter does not answer. Run thetawatt check."

      - alert: ThetawattPricesStale
        expr: >-
          max without (kind) (thetawatt_price_estimated or thetawatt_fault{kind="no_prices"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: no published price covers the present. Check its source."

      - alert: ThetawattFeedFailing
        expr: thetawatt_feed_up == 0
        for: 3h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: {{ $labels.feed }} keeps failing. The status page says why."

      - alert: ThetawattFallback
        # A share of the time, so that control which comes and goes is caught too.
        expr: >-
          avg_over_time(thetawatt_state{state="fallback"}[10m]) > 0.5
          and ignoring (state) avg_over_time(thetawatt_inverter_up[10m]) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the inverter is in its own mode. The status page says why."

      - alert: ThetawattNotObeying
        expr: thetawatt_fault{kind="not_obeying"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the battery does not obey. Look for another controller."

      - alert: ThetawattNeedsAttention
        expr: thetawatt_fault{kind=~"own_reserve|not_possible|target|clock|connection|device_lost"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }} has the fault {{ $labels.kind }}. The status page has the cure."

      - alert: ThetawattWriteBudget
        expr: thetawatt_flash_writes_today / thetawatt_flash_write_budget >= 0.8
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.site }}: {{ $value | humanizePercentage }} of today's flash writes are used.
            Raise control.deadband_kw or control.min_write_interval_s.

      - alert: ThetawattStorageFailing
        expr: thetawatt_fault{kind="storage"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: state is not being saved. Check the disk under state_dir."
