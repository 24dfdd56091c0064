# thetawatt on a simulated battery, with its monitoring: `docker compose up`, then open
# http://localhost:9464 for the status page and http://localhost:3000 for Grafana.
# For a real inverter, see deploy/inverter/compose.yaml.
name: thetawatt-simulation

x-locked-down: &locked-down
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]

x-thetawatt: &thetawatt
  <<: *locked-down
  build: .
  init: true
  stop_grace_period: 30s # time to hand the battery back
  read_only: true
  cap_drop: [ALL]
  tmpfs: [/tmp]
  volumes:
    - ./deploy/simulation:/etc/thetawatt:ro
    - state:/var/lib/thetawatt

services:
  controller:
    <<: *thetawatt
    command: [run, /etc/thetawatt/site.yaml, --watch, "--listen=0.0.0.0:9464"]
    ports: ["127.0.0.1:9464:9464"]
    depends_on:
      simulator: {condition: service_healthy}

  simulator:
    <<: *thetawatt
    command: [simulate, /etc/thetawatt/site.yaml, --write-data, /var/lib/thetawatt/site.csv]
    healthcheck:
      test: [CMD, test, -s, /var/lib/thetawatt/site.csv]
      interval: 3s
      start_period: 30s
    depends_on: [mosquitto]

  mosquitto:
    <<: *locked-down
    image: eclipse-mosquitto:2.0.22
    command: [mosquitto, -c, /mosquitto/config/mosquitto.conf]
    volumes:
      - ./deploy/mosquitto:/mosquitto/config:ro

  prometheus:
    <<: *locked-down
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.size=1GB
      - --web.listen-address=0.0.0.0:9090
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    <<: *locked-down
    image: grafana/grafana:12.1.1
    environment:
      # Whoever reaches the port may look. Nobody can log in, so there is no default password.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/thetawatt.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
    depends_on: [prometheus]

volumes:
  state:
  prometheus:
