{{- if and (include "tiergate.hasPolicy" .) (not .Values.existingConfigMap) -}}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "tiergate.fullname" . }}-policy
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "tiergate.labels" . | nindent 4 }}
data: {{- dict "policy.yaml" (include "tiergate.policy" .) | toYaml | nindent 2 }}
{{ end -}}
