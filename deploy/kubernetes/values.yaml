# The chart's values behind tiergate.yaml. After an edit, run "npm run generate".
adminToken:
  existingSecret: tiergate-secrets
redis:
  password:
    existingSecret: tiergate-secrets
envoy:
  enabled: true
  upstream: http://api.default.svc.cluster.local:8000
