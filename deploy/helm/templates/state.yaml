{{- if not .Values.state.existingClaim }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {{- include "thetawatt.metadata" . | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep  # it holds history, savings and inverters' saved settings
spec:
  accessModes: [{{ .Values.state.accessMode }}]
  {{- with .Values.state.storageClassName }}
  storageClassName: {{ . }}
  {{- end }}
  resources:
    requests: {storage: {{ .Values.state.size }}}
{{- end }}
