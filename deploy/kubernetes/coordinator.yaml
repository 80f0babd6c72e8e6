apiVersion: v1
kind: Service
metadata:
  name: hushql-coordinator
spec:
  selector: {app.kubernetes.io/name: hushql, app.kubernetes.io/component: coordinator}
  ports:
    - {name: grpc, port: 7400}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: hushql-coordinator
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: hushql, app.kubernetes.io/component: coordinator}
  template:
    metadata:
      labels: {app.kubernetes.io/name: hushql, app.kubernetes.io/component: coordinator}
    spec:
      # A little longer than drain_seconds and any wait before it.
      terminationGracePeriodSeconds: 320
      automountServiceAccountToken: false
      # They would add HUSHQL_* variables that are no settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: coordinator
          image: hushql
          args:
            - coordinator
            - --listen=0.0.0.0:7400
            - --metrics-listen=0.0.0.0:9400
            - --tls-cert=/etc/hushql/coordinator.crt
            - --tls-key=/etc/hushql/coordinator.key
            - --worker-token-file=/etc/hushql/worker.token
            - --workers-at=hushql-worker:7401
            - --tls-ca=/etc/hushql/ca.crt
            - --token-file=/etc/hushql/client.token
          envFrom:
            - secretRef: {name: hushql-store}
          ports:
            - {name: grpc, containerPort: 7400}
            - {name: metrics, containerPort: 9400}
          # Kubernetes's own gRPC probe does not speak TLS.
          readinessProbe:
            exec:
              command: [hushql, health, --ready, "--server=https://127.0.0.1:7400", --tls-ca=/etc/hushql/ca.crt, --tls-name=hushql-coordinator]
            periodSeconds: 5
            timeoutSeconds: 5
          # Time for the Service to stop sending clients here.
          lifecycle:
            preStop:
              sleep: {seconds: 10}
          livenessProbe:
            httpGet: {path: /metrics, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            # hushql keeps to nine tenths of this.
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: credentials, mountPath: /etc/hushql, readOnly: true}
      volumes:
        - name: credentials
          secret:
            secretName: hushql-credentials
            defaultMode: 0440
            items:
              - {key: ca.crt, path: ca.crt}
              - {key: coordinator.crt, path: coordinator.crt}
              - {key: coordinator.key, path: coordinator.key}
              - {key: worker.token, path: worker.token}
              - {key: client.token, path: client.token}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: hushql-coordinator
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: hushql, app.kubernetes.io/component: coordinator}
