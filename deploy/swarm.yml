# A cluster across a Docker Swarm, with TLS and tokens. See docs/deployment.md.
version: "3.8"

x-environment: &environment
  HUSHQL_STORE: ${STORE:?a URL such as s3://bucket/prefix}
  HUSHQL_WORKER_TOKEN_FILE: /run/secrets/worker_token
  HUSHQL_METRICS_LISTEN: 0.0.0.0:9400
  AWS_ACCESS_KEY_ID: ${AWS_ACCESS_KEY_ID:-}
  AWS_SECRET_ACCESS_KEY: ${AWS_SECRET_ACCESS_KEY:-}
  AWS_SESSION_TOKEN: ${AWS_SESSION_TOKEN:-}
  AWS_ALLOW_HTTP: ${AWS_ALLOW_HTTP:-}
  AWS_REGION: ${AWS_REGION:-}
  AWS_ENDPOINT: ${AWS_ENDPOINT:-}
  AWS_ENDPOINT_URL: ${AWS_ENDPOINT_URL:-}
  AWS_ENDPOINT_URL_S3: ${AWS_ENDPOINT_URL_S3:-}

x-service: &service
  image: ${IMAGE:?an image that every node can pull}
  read_only: true
  cap_drop: [ALL]
  networks: [cluster]
  # A little longer than drain_seconds.
  stop_grace_period: 310s

services:
  coordinator:
    <<: *service
    command: >-
      coordinator --listen 0.0.0.0:7400 --workers-at tasks.worker:7401
      --tls-cert /run/secrets/coordinator_cert --tls-key /run/secrets/coordinator_key
      --tls-ca /run/secrets/ca_cert --tls-name hushql-worker
      --token-file /run/secrets/client_token
    environment: *environment
    secrets: [ca_cert, coordinator_cert, coordinator_key, client_token, worker_token]
    ports:
      - target: 7400
        published: ${COORDINATOR_PORT:-7400}
        mode: host
    healthcheck:
      test: [CMD, hushql, health, --ready, --server, "https://127.0.0.1:7400", --tls-ca, /run/secrets/ca_cert, --tls-name, hushql-coordinator]
      interval: 5s
      start_period: 60s
    deploy:
      # One on every node, so a client may use any, and no routing mesh is needed.
      mode: global
      resources: {limits: {memory: "${COORDINATOR_MEMORY:-2G}"}}
      endpoint_mode: dnsrr

  worker:
    <<: *service
    command: >-
      worker --listen 0.0.0.0:7401
      --tls-cert /run/secrets/worker_cert --tls-key /run/secrets/worker_key
    environment: *environment
    secrets: [ca_cert, worker_cert, worker_key, worker_token]
    healthcheck:
      test: [CMD, hushql, health, --ready, --server, "https://127.0.0.1:7401", --tls-ca, /run/secrets/ca_cert, --tls-name, hushql-worker]
      interval: 5s
      start_period: 60s
    deploy:
      replicas: 3
      resources: {limits: {memory: "${WORKER_MEMORY:-4G}"}}
      # Coordinators choose among the workers themselves.
      endpoint_mode: dnsrr

networks:
  cluster:

secrets:
  ca_cert:
    file: ${SECRETS:?the folder of certificates and tokens}/ca.crt
  coordinator_cert:
    file: ${SECRETS}/coordinator.crt
  coordinator_key:
    file: ${SECRETS}/coordinator.key
  worker_cert:
    file: ${SECRETS}/worker.crt
  worker_key:
    file: ${SECRETS}/worker.key
  client_token:
    file: ${SECRETS}/client.token
  worker_token:
    file: ${SECRETS}/worker.token
