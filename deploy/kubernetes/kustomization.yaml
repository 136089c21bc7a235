apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [tiergate.yaml]
images:
  # No image is published: build deploy/Dockerfile, push it, and name it here.
  - name: tiergate
    newName: registry.example.com/tiergate
