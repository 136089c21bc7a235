{{- if and .Values.adminToken.enabled (not .Values.adminToken.existingSecret) -}}
{{ include "tiergate.generatedSecret" (dict "root" . "name" (include "tiergate.adminSecret" .) "key" .Values.adminToken.key "component" "limiter") }}
{{- end }}
