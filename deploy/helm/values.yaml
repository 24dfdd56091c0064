# Site files by name, less `name`, `http` and `state_dir`, which the chart sets.
sites: {}
#  smith:
#    timezone: Europe/Berlin
#    battery: {capacity_kwh: 9, max_charge_kw: 5, max_discharge_kw: 5}
#    inverter: {profile: sunspec, host: 10.8.0.21}

# Settings for every site. A site's own win, key by key, and null drops one. Quote "NO" and "on",
# which Helm takes for booleans.
common: {}

# Text files beside the site files, by name: your own profiles and price sources.
files: {}

# Names of Secrets. A site file reads one key as {file: /etc/secrets/NAME/KEY}.
secrets: []

# Decide and publish, but never write to a device.
dryRun: true

# Change it with `helm upgrade`. `kubectl scale` does not share the sites out again.
replicas: 1

# After a pod dies, its batteries run in their own mode for this long. A pod that cannot reach the
# API server hands them back 25 s sooner.
leaseSeconds: 90

# Build the Dockerfile, and push it where your cluster can pull it.
image:
  repository: thetawatt
  tag: ""  # the chart's appVersion
  pullSecrets: []

# All pods share one volume, so that a site's state is wherever the site goes. It needs file locks
# that work. With one replica, ReadWriteOnce will do.
state:
  existingClaim: ""
  storageClassName: ""
  accessMode: ReadWriteMany
  size: 10Gi

# The pods always carry the prometheus.io annotations. This adds the Prometheus Operator's object.
podMonitor:
  enabled: false
  labels: {}

# Enough for about 100 sites a pod. A CPU limit would make ticks late.
resources:
  requests: {cpu: 250m, memory: 384Mi}
  limits: {memory: 1Gi}

nodeSelector: {}
tolerations: []
affinity: {}
