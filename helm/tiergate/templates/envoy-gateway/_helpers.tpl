{{/* A policy takes effect only in its Gateway's namespace. */}}
{{- define "tiergate.envoyGateway.metadata" -}}
metadata:
  name: {{ include "tiergate.fullname" . }}
  namespace: {{ .Values.envoyGateway.namespace | default .Release.Namespace | quote }}
  labels: {{- include "tiergate.labels" . | nindent 4 }}
{{- end -}}

{{- define "tiergate.envoyGateway.target" -}}
{{- $name := required "envoyGateway.gateway is needed: the name of the Gateway." .Values.envoyGateway.gateway -}}
{{- dict "group" "gateway.networking.k8s.io" "kind" "Gateway" "name" $name | toJson -}}
{{- end -}}
