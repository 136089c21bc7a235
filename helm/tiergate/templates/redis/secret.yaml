{{- if and (include "tiergate.ownRedis" .) (not .Values.redis.password.existingSecret) -}}
{{ include "tiergate.generatedSecret" (dict "root" . "name" (include "tiergate.redisSecret" .) "key" .Values.redis.password.key "component" "redis") }}
{{- end }}
