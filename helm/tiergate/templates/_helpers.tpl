{{- define "tiergate.name" -}}
{{- .Values.nameOverride | default .Chart.Name | trunc 63 | trimSuffix "-" -}}
{{- end -}}

{{/* A StatefulSet's name may have 52 characters, so a long name is cut, with a hash that keeps it distinct. */}}
{{- define "tiergate.fullname" -}}
{{- $name := include "tiergate.name" . -}}
{{- $full := .Values.fullnameOverride | default (ternary .Release.Name (printf "%s-%s" .Release.Name $name) (contains $name .Release.Name)) | replace "." "-" -}}
{{- if gt (len $full) 46 -}}
{{- printf "%s-%s" (trunc 39 $full | trimSuffix "-") (sha256sum $full | trunc 6) -}}
{{- else -}}
{{- $full -}}
{{- end -}}
{{- end -}}

{{/* Selects one component's pods. Takes (list $ "redis"). */}}
{{- define "tiergate.componentSelectorLabels" -}}
{{- $root := first . -}}
app.kubernetes.io/name: {{ include "tiergate.name" $root | quote }}
app.kubernetes.io/instance: {{ $root.Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end -}}

{{/* Takes (list $ "redis"). */}}
{{- define "tiergate.componentLabels" -}}
{{- $root := first . -}}
{{ include "tiergate.componentSelectorLabels" . }}
app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ $root.Release.Service }}
helm.sh/chart: {{ printf "%s-%s" $root.Chart.Name $root.Chart.Version | replace "+" "_" }}
{{- end -}}

{{- define "tiergate.selectorLabels" -}}
{{- include "tiergate.componentSelectorLabels" (list . "limiter") -}}
{{- end -}}

{{- define "tiergate.labels" -}}
{{- include "tiergate.componentLabels" (list . "limiter") -}}
{{- end -}}

{{/* The Service with a cluster address. A mesh needs this one: Istio does not balance over a headless Service. */}}
{{- define "tiergate.host" -}}
{{ include "tiergate.fullname" . }}.{{ .Release.Namespace }}.svc.{{ .Values.clusterDomain }}
{{- end -}}

{{/* Resolves to every replica, for an Envoy that balances by DNS. */}}
{{- define "tiergate.headlessHost" -}}
{{ include "tiergate.fullname" . }}-headless.{{ .Release.Namespace }}.svc.{{ .Values.clusterDomain }}
{{- end -}}

{{/* After how long Envoy renews a connection to tiergate. */}}
{{- define "tiergate.connectionDuration" -}}
{{- .Files.Get "files/envoy.yaml" | regexFind "max_connection_duration: .+" | fromYaml | values | first -}}
{{- end -}}

{{/* Takes a map of repository, tag and digest. */}}
{{- define "tiergate.imageReference" -}}
{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag }}{{ end }}
{{- end -}}

{{- define "tiergate.image" -}}
{{- include "tiergate.imageReference" (merge (deepCopy .Values.image) (dict "tag" .Chart.AppVersion)) -}}
{{- end -}}

{{- define "tiergate.policyConfigMap" -}}
{{- .Values.existingConfigMap | default (printf "%s-policy" (include "tiergate.fullname" .)) -}}
{{- end -}}

{{/* The name of the ConfigMap with envoyproxy/ratelimit's files, if there is one. */}}
{{- define "tiergate.ratelimitConfigMap" -}}
{{- if .Values.ratelimit.files }}{{ include "tiergate.fullname" . }}-ratelimit{{ else }}{{ .Values.ratelimit.existingConfigMap }}{{ end -}}
{{- end -}}

{{/* Empty if only envoyproxy/ratelimit's files are served. */}}
{{- define "tiergate.hasPolicy" -}}
{{- if or .Values.policy .Values.existingConfigMap (not (include "tiergate.ratelimitConfigMap" .)) }}true{{ end -}}
{{- end -}}

{{/* Not empty if this release runs a Redis. */}}
{{- define "tiergate.ownRedis" -}}
{{- if and .Values.redis.enabled (not .Values.redis.url) }}true{{ end -}}
{{- end -}}

{{/* Empty on the memory store. */}}
{{- define "tiergate.redisUrl" -}}
{{- if include "tiergate.ownRedis" . -}}
redis://{{ include "tiergate.fullname" . }}-redis.{{ .Release.Namespace }}.svc.{{ .Values.clusterDomain }}:6379
{{- else -}}
{{- .Values.redis.url -}}
{{- end -}}
{{- end -}}

{{/* The name of the Secret with Redis's password, if there is one. */}}
{{- define "tiergate.redisSecret" -}}
{{- if include "tiergate.ownRedis" . -}}
{{- .Values.redis.password.existingSecret | default (printf "%s-redis" (include "tiergate.fullname" .)) -}}
{{- else if .Values.redis.url -}}
{{- .Values.redis.password.existingSecret -}}
{{- end -}}
{{- end -}}

{{/* The name of the Secret with the admin token, if there is one. */}}
{{- define "tiergate.adminSecret" -}}
{{- if .Values.adminToken.enabled -}}
{{- .Values.adminToken.existingSecret | default (printf "%s-admin" (include "tiergate.fullname" .)) -}}
{{- end -}}
{{- end -}}

{{/* A Secret with a random value, or the value that the cluster already has. Takes root, name, key and component. */}}
{{- define "tiergate.generatedSecret" -}}
{{- $stored := (lookup "v1" "Secret" .root.Release.Namespace .name).data | default dict -}}
apiVersion: v1
kind: Secret
metadata:
  name: {{ .name }}
  namespace: {{ .root.Release.Namespace | quote }}
  labels: {{- include "tiergate.componentLabels" (list .root .component) | nindent 4 }}
type: Opaque
data:
  {{ .key | quote }}: {{ get $stored .key | default (randAlphaNum 40 | b64enc) | quote }}
{{- end -}}

{{/* What every pod of the chart has. Service links would inject variables such as TIERGATE_REDIS_PORT. */}}
{{- define "tiergate.podDefaults" -}}
automountServiceAccountToken: false
enableServiceLinks: false
{{- with .Values.imagePullSecrets }}
imagePullSecrets: {{- toYaml . | nindent 2 }}
{{- end }}
{{- with .Values.priorityClassName }}
priorityClassName: {{ . | quote }}
{{- end }}
{{- end -}}

{{/* Takes the values that hold nodeSelector, tolerations and affinity. */}}
{{- define "tiergate.placement" -}}
{{- range $key, $value := pick . "nodeSelector" "tolerations" "affinity" }}
{{- if $value }}
{{ $key }}: {{- toYaml $value | nindent 2 }}
{{- end }}
{{- end }}
{{- end -}}
