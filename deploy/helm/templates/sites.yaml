apiVersion: v1
kind: ConfigMap
metadata: {{- include "thetawatt.metadata" . | nindent 2 }}
data:
{{- range $name, $text := .Values.files }}
  {{ $name | quote }}: {{ $text | quote }}
{{- end }}
{{- range $name, $site := .Values.sites }}
  {{- /* A site goes to the pod with the highest hash, so a pod more or less moves few sites. */}}
  {{- $pod := 0 }}
  {{- $highest := "" }}
  {{- range $index := until (int $.Values.replicas) }}
    {{- $hash := printf "%s %d" $name $index | sha256sum }}
    {{- if gt $hash $highest }}{{ $pod = $index }}{{ $highest = $hash }}{{ end }}
  {{- end }}
  {{- $fixed := dict "name" $name "state_dir" (include "thetawatt.stateDir" $) }}
  {{ include "thetawatt.name" $ }}-{{ $pod }}.{{ $name }}.yaml: |
    {{- mergeOverwrite (deepCopy $.Values.common) $site $fixed | toYaml | nindent 4 }}
{{- end }}
