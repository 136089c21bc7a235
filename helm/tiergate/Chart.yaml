apiVersion: v2
name: tiergate
description: Enforces an AI API's plans at Envoy or Istio.
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.29.0-0"
keywords: [rate-limit, envoy, istio, llm, quota]
