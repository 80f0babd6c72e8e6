# Needs the secrets hushql-store and hushql-credentials. See docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - coordinator.yaml
  - worker.yaml
images:
  # Set these to an image that every node can pull.
  - name: hushql
    newName: hushql
    newTag: latest
