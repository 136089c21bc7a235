{{- define "tiergate.envoy.metadata" -}}
metadata:
  name: {{ include "tiergate.fullname" . }}-envoy
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "tiergate.componentLabels" (list . "envoy") | nindent 4 }}
{{- end -}}

{{- define "tiergate.envoy.selectorLabels" -}}
{{- include "tiergate.componentSelectorLabels" (list . "envoy") -}}
{{- end -}}

{{/* A native sidecar starts before Envoy and stops after it, so it sees every settle and has nothing to drain. */}}
{{- define "tiergate.sidecar" -}}
{{- if not (include "tiergate.redisUrl" .) -}}
{{- fail "envoy.sidecar.enabled needs Redis: each sidecar would count alone." -}}
{{- end -}}
{{- $socket := eq .Values.envoy.sidecar.transport "socket" -}}
name: tiergate
restartPolicy: Always
image: {{ include "tiergate.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
args:
  {{- range include "tiergate.args" . | fromYamlArray }}
  - {{ ternary "--drain=0s" . (hasPrefix "--drain=" .) | quote }}
  {{- end }}
  - --grpc={{ ternary "unix:/run/tiergate/grpc.sock" "127.0.0.1:8081" $socket }}
  - --http=0.0.0.0:8080
{{- with .Values.extraEnv }}
env: {{- toYaml . | nindent 2 }}
{{- end }}
ports:
  - { name: http, containerPort: 8080 }
{{- /* No readiness probe: in a Redis outage it would take every Envoy out of its Service, and clients would get no answer. */}}
startupProbe:
  httpGet: { path: /readyz, port: http }
  periodSeconds: 2
  timeoutSeconds: 4
  failureThreshold: 60
livenessProbe:
  httpGet: { path: /healthz, port: http }
  timeoutSeconds: 5
  failureThreshold: 6
resources: {{- toYaml .Values.resources | nindent 2 }}
securityContext: {{- toYaml .Values.securityContext | nindent 2 }}
volumeMounts: {{- include "tiergate.volumeMounts" . | nindent 2 }}
  {{- if $socket }}
  - { name: tiergate-socket, mountPath: /run/tiergate }
  {{- end }}
{{- end -}}
