apiVersion: apps/v1
kind: StatefulSet
metadata: {{- include "thetawatt.metadata" . | nindent 2 }}
spec:
  serviceName: {{ include "thetawatt.name" . }}
  replicas: {{ .Values.replicas }}
  podManagementPolicy: Parallel
  selector:
    matchLabels: {{- include "thetawatt.labels" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "thetawatt.labels" . | nindent 8 }}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      serviceAccountName: {{ include "thetawatt.name" . }}
      terminationGracePeriodSeconds: 45  # a hand-back may take 20
      shareProcessNamespace: true  # as process 1, it would miss a stop in its first moments
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      imagePullSecrets: {{ toJson .Values.image.pullSecrets }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      affinity: {{ toJson .Values.affinity }}
      containers:
        - name: thetawatt
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          args:
            - run
            - /etc/thetawatt/$(POD_NAME).*.yaml
            - --listen=0.0.0.0:9464
            - --lease-s={{ .Values.leaseSeconds }}
            {{- if .Values.dryRun }}
            - --dry-run
            {{- end }}
          env:
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
          ports:
            - {name: http, containerPort: 9464}
          # Not /healthz: one lost inverter is no reason to restart the other sites.
          startupProbe:
            httpGet: {path: /livez, port: http}
            periodSeconds: 5
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /livez, port: http}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /livez, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          resources: {{ toJson .Values.resources }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: sites, mountPath: /etc/thetawatt, readOnly: true}
            - {name: state, mountPath: {{ include "thetawatt.stateDir" . }}}
            - {name: tmp, mountPath: /tmp}
            {{- range $index, $name := .Values.secrets }}
            - {name: secret-{{ $index }}, mountPath: "/etc/secrets/{{ $name }}", readOnly: true}
            {{- end }}
      volumes:
        - name: sites
          configMap: {name: {{ include "thetawatt.name" . }}}
        - name: state
          persistentVolumeClaim: {claimName: {{ .Values.state.existingClaim | default (include "thetawatt.name" .) }}}
        - name: tmp
          emptyDir: {}
        {{- range $index, $name := .Values.secrets }}
        - name: secret-{{ $index }}
          secret: {secretName: {{ $name | quote }}, defaultMode: 0440}
        {{- end }}
---
apiVersion: v1
kind: Service
metadata: {{- include "thetawatt.metadata" . | nindent 2 }}
spec:
  clusterIP: None
  selector: {{- include "thetawatt.labels" . | nindent 4 }}
  ports:
    - {name: http, port: 9464}
