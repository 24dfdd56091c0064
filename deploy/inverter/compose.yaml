# thetawatt on a real inverter. Describe yours in site/site.yaml; then, in this folder:
#   docker compose run --rm controller check site.yaml
#   docker compose up -d
name: thetawatt

services:
  controller:
    build: ../..
    # Remove --dry-run once you agree with what http://localhost:9464 says it would do.
    command: [run, site.yaml, --watch, "--listen=0.0.0.0:9464", --dry-run]
    ports: ["127.0.0.1:9464:9464"]
    volumes:
      - ./site:/etc/thetawatt:ro
      - state:/var/lib/thetawatt
      - locks:/var/lib/thetawatt-locks
    environment:
      THETAWATT_LOCK_DIR: /var/lib/thetawatt-locks
    env_file: [{path: secrets.env, required: false}]
    init: true
    restart: unless-stopped
    stop_grace_period: 30s # time to hand the battery back
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  state:
  locks: {name: thetawatt-locks} # one for the whole host, so that no two containers share a battery
