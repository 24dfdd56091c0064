apiVersion: 1
providers:
  - name: thetawatt
    type: file
    options:
      path: /etc/grafana/dashboards
