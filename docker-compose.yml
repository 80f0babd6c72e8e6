# A cluster on one machine: docker compose up --scale worker=3
#
# It has no TLS or tokens, so only loopback reaches the coordinator, and only the coordinator
# reaches the workers. docs/deployment.md covers several machines.

x-hushql: &hushql
  image: ${IMAGE:-hushql}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-service: &service
  <<: *hushql
  depends_on:
    tables:
      condition: service_completed_successfully
  environment:
    HUSHQL_STORE: /var/lib/hushql
    HUSHQL_ALLOW_INSECURE: "true"
  volumes: ["tables:/var/lib/hushql:ro"]
  restart: unless-stopped
  # A little longer than drain_seconds.
  stop_grace_period: 310s

services:
  # Loads the example table and exits. `docker compose run --rm tables …` manages the store.
  tables:
    <<: *hushql
    build: .
    command: load /usr/share/hushql/watchlist.csv --replace
    environment:
      HUSHQL_STORE: /var/lib/hushql
    # Piped files and large indexes pass through the temporary folder.
    volumes: ["tables:/var/lib/hushql", /tmp]
    network_mode: none

  coordinator:
    <<: *service
    # The name `worker` resolves to every running worker.
    command: coordinator --listen 0.0.0.0:7400 --workers-at worker:7401
    ports: ["127.0.0.1:${COORDINATOR_PORT:-7400}:7400"]
    networks: [clients, workers]
    mem_limit: ${COORDINATOR_MEMORY:-2g}
    healthcheck:
      test: [CMD, hushql, health, --ready, --server, "http://127.0.0.1:7400"]
      interval: 5s

  worker:
    <<: *service
    command: worker --listen 0.0.0.0:7401
    networks: [workers]
    mem_limit: ${WORKER_MEMORY:-4g}
    healthcheck:
      test: [CMD, hushql, health, --ready, --server, "http://127.0.0.1:7401"]
      interval: 5s

networks:
  clients:
  workers:
    internal: true

volumes:
  tables:
