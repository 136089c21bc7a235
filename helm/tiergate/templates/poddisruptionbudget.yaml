{{- if .Values.podDisruptionBudget.enabled -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "tiergate.fullname" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "tiergate.labels" . | nindent 4 }}
spec:
  maxUnavailable: {{ toJson .Values.podDisruptionBudget.maxUnavailable }}
  selector:
    matchLabels: {{- include "tiergate.selectorLabels" . | nindent 6 }}
{{- end }}
