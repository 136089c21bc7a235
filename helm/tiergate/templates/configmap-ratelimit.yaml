{{- if .Values.ratelimit.files -}}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "tiergate.ratelimitConfigMap" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "tiergate.labels" . | nindent 4 }}
data: {{- toJson .Values.ratelimit.files | nindent 2 }}
{{ end -}}
