apiVersion: v1
kind: ServiceAccount
metadata: {{- include "thetawatt.metadata" . | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {{- include "thetawatt.metadata" . | nindent 2 }}
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create, get, list, update, delete]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {{- include "thetawatt.metadata" . | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ include "thetawatt.name" . }}}
subjects:
  - {kind: ServiceAccount, name: {{ include "thetawatt.name" . }}, namespace: {{ .Release.Namespace }}}
