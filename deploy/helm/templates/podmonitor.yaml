{{- if .Values.podMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{- include "thetawatt.metadata" . | nindent 2 }}
  {{- with .Values.podMonitor.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels: {{- include "thetawatt.labels" . | nindent 6 }}
  podMetricsEndpoints:
    - port: http
{{- end }}
