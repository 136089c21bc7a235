{{- if .Values.envoyGateway.enabled }}
{{- $gateway := .Values.envoyGateway }}
{{- $filters := include "tiergate.envoy.filters" . | fromYaml }}
{{- $tiergate := set (include "tiergate.envoy.service" (list . $gateway.tlsName) | fromYaml) "root" . }}
apiVersion: gateway.envoyproxy.io/v1alpha1
kind: EnvoyPatchPolicy
{{ include "tiergate.envoyGateway.metadata" . }}
spec:
  targetRef: {{ include "tiergate.envoyGateway.target" . }}
  type: JSONPatch
  jsonPatches:
    {{- range include "tiergate.envoy.clusters" $tiergate | fromYamlArray }}
    - type: type.googleapis.com/envoy.config.cluster.v3.Cluster
      name: {{ .name }}
      operation:
        op: add
        path: ""
        value: {{- toYaml . | nindent 10 }}
    {{- end }}
    {{- if not $gateway.listeners }}
    {{- fail "envoyGateway.listeners is needed: Envoy's names for the listeners, such as tcp-443 or NAMESPACE/GATEWAY/LISTENER." }}
    {{- end }}
    {{- range $listener := $gateway.listeners }}
    {{- /* Adding at the router's place inserts before it: after authentication, in every filter chain. */}}
    {{- range $filters.http_filters }}
    - type: type.googleapis.com/envoy.config.listener.v3.Listener
      name: {{ quote $listener }}
      operation:
        op: add
        jsonPath: '$..http_filters[?(@.name=="envoy.filters.http.router")]'
        value: {{- toYaml . | nindent 10 }}
    {{- end }}
    {{- range $setting, $value := $filters.http_connection_manager }}
    {{- /* The heartbeat joins the gateway's own access logs. */}}
    {{- $isList := kindIs "slice" $value }}
    {{- range ternary $value (list $value) $isList }}
    - type: type.googleapis.com/envoy.config.listener.v3.Listener
      name: {{ quote $listener }}
      operation:
        op: add
        jsonPath: '$..filters[?(@.name=="envoy.filters.network.http_connection_manager")]'
        path: /typed_config/{{ $setting }}{{ if $isList }}/-{{ end }}
        value: {{ toJson . }}
    {{- end }}
    {{- end }}
    {{- end }}
{{- end }}
