{{- if .Values.prometheusRule.enabled -}}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "tiergate.fullname" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "tiergate.labels" . | nindent 4 }}
    {{- with .Values.prometheusRule.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec: {{- .Files.Get "files/alerts.yaml" | required "The chart lacks files/alerts.yaml." | fromYaml | toYaml | nindent 2 }}
{{- end }}
