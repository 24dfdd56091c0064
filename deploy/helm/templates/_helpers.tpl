{{/* Short enough for the label that names a StatefulSet's revision. */}}
{{- define "thetawatt.name" -}}
{{- ternary .Release.Name (print .Release.Name "-thetawatt") (contains "thetawatt" .Release.Name) | trunc 52 | trimSuffix "-" -}}
{{- end -}}

{{- define "thetawatt.labels" -}}
app.kubernetes.io/name: thetawatt
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "thetawatt.metadata" -}}
name: {{ include "thetawatt.name" . }}
labels: {{- include "thetawatt.labels" . | nindent 2 }}
{{- end -}}

{{/* The path is part of each site's claim, so two releases may use the same site names. */}}
{{- define "thetawatt.stateDir" -}}
/var/lib/thetawatt/{{ include "thetawatt.name" . }}
{{- end -}}
