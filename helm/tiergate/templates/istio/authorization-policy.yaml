{{- if and .Values.istio.enabled .Values.istio.authorizationPolicy }}
{{- $workload := include "tiergate.istio.workload" . | fromYaml }}
# Holds only while tiergate's pods are in the mesh. A DENY, so that the HTTP port is left as it was.
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata:
  name: {{ include "tiergate.fullname" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "tiergate.labels" . | nindent 4 }}
spec:
  selector:
    matchLabels:
      {{- include "tiergate.selectorLabels" . | nindent 6 }}
  action: DENY
  rules:
    - from:
        - source:
            {{- with .Values.istio.serviceAccounts }}
            # Istio reads cluster.local as the mesh's own trust domain.
            notPrincipals:
              {{- range . }}
              - cluster.local/ns/{{ $workload.namespace }}/sa/{{ . }}
              {{- end }}
            {{- else }}
            notNamespaces: [{{ quote $workload.namespace }}]
            {{- end }}
      to:
        - operation:
            ports: ["8081"]
{{- end }}
