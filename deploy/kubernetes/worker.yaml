apiVersion: v1
kind: Service
metadata:
  name: hushql-worker
spec:
  # Headless: the name resolves to every ready worker, and coordinators choose among them.
  clusterIP: None
  selector: {app.kubernetes.io/name: hushql, app.kubernetes.io/component: worker}
  ports:
    - {name: grpc, port: 7401}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: hushql-worker
spec:
  replicas: 3
  selector:
    matchLabels: {app.kubernetes.io/name: hushql, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: hushql, app.kubernetes.io/component: worker}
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
        - name: worker
          image: hushql
          args:
            - worker
            - --listen=0.0.0.0:7401
            - --metrics-listen=0.0.0.0:9400
            - --tls-cert=/etc/hushql/worker.crt
            - --tls-key=/etc/hushql/worker.key
            - --worker-token-file=/etc/hushql/worker.token
          envFrom:
            - secretRef: {name: hushql-store}
          ports:
            - {name: grpc, containerPort: 7401}
            - {name: metrics, containerPort: 9400}
          # Kubernetes's own gRPC probe does not speak TLS.
          readinessProbe:
            exec:
              command: [hushql, health, --ready, "--server=https://127.0.0.1:7401", --tls-ca=/etc/hushql/ca.crt, --tls-name=hushql-worker]
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /metrics, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: {cpu: "2", memory: 4Gi}
            # hushql keeps to nine tenths of this.
            limits: {memory: 4Gi}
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
              - {key: worker.crt, path: worker.crt}
              - {key: worker.key, path: worker.key}
              - {key: worker.token, path: worker.token}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: hushql-worker
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: hushql, app.kubernetes.io/component: worker}
