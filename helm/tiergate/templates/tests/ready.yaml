apiVersion: v1
kind: Pod
metadata:
  name: {{ include "tiergate.fullname" . }}-test
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "tiergate.componentLabels" (list . "test") | nindent 4 }}
    # A proxy beside the test could keep the pod from ending.
    sidecar.istio.io/inject: "false"
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  restartPolicy: Never
  {{- include "tiergate.podDefaults" . | nindent 2 }}
  securityContext: {{- toYaml .Values.podSecurityContext | nindent 4 }}
  containers:
    - name: ready
      image: {{ include "tiergate.image" . | quote }}
      imagePullPolicy: {{ .Values.image.pullPolicy }}
      command: [node, --input-type=module, --eval]
      args:
        - |
          const answer = await fetch(process.argv[1], { signal: AbortSignal.timeout(10000) });
          const state = await answer.json();
          console.log(state);
          process.exit(answer.ok && state.store === 'up' ? 0 : 1);
        - http://{{ include "tiergate.host" . }}:8080/readyz
      resources:
        requests: { cpu: 50m, memory: 64Mi }
        limits: { memory: 128Mi }
      securityContext: {{- toYaml .Values.securityContext | nindent 8 }}
  {{- with include "tiergate.placement" (pick .Values "nodeSelector" "tolerations") }}{{ trim . | nindent 2 }}{{ end }}
