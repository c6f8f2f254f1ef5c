# The whole service on one machine, on loopback:
#   docker compose -f services/compose.yaml up --build --wait
#   docker compose -f services/compose.yaml exec api rolandic keys create --role admin
name: rolandic

x-build: &build
  context: ..
  dockerfile: services/Containerfile

x-process: &process
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Java loads a library from /tmp.
  tmpfs: ["/tmp:exec,mode=1777"]
  volumes: ["data:/data", "/scratch"]
  environment:
    PGPASSWORD: ${POSTGRES_PASSWORD:-rolandic}
    ROLANDIC_DATABASE_URL: postgresql://rolandic@postgresql:5432/rolandic
    ROLANDIC_BROKER_URL: redis://:${REDIS_PASSWORD:-rolandic}@redis:6379/0
    ROLANDIC_STORAGE_URL: /data/objects
    ROLANDIC_TORCHSERVE_URLS: dns+http://torchserve:8080
  depends_on:
    postgresql: {condition: service_healthy}
    redis: {condition: service_started}

x-health: &health
  interval: 10s
  timeout: 10s
  start_period: 3m

services:
  api:
    <<: *process
    build: {<<: *build, target: api}
    command: [serve, api]
    ports: ["127.0.0.1:${ROLANDIC_PORT:-8000}:8000"]
    stop_grace_period: 30s
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]

  scoring:
    <<: *process
    build: {<<: *build, target: api}
    command: [serve, worker, --queue, scoring]
    stop_grace_period: 2m
    healthcheck:
      <<: *health
      test: find /scratch/scoring.alive -mmin -1 | grep -q .

  sweeper:
    <<: *process
    build: {<<: *build, target: api}
    command: [serve, sweeper]
    healthcheck:
      <<: *health
      test: find /scratch/sweeper.alive -mmin -1 | grep -q .

  training:
    <<: *process
    build: {<<: *build, target: worker}
    command: [serve, worker, --queue, training]
    shm_size: 1gb
    stop_grace_period: 1m
    healthcheck:
      <<: *health
      test: find /scratch/training.alive -mmin -1 | grep -q .

  torchserve:
    <<: *process
    build: {<<: *build, target: torchserve}
    command: [serve, torchserve]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/ping')"]

  postgresql:
    image: docker.io/library/postgres:17-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: rolandic
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-rolandic}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      <<: *health
      test: pg_isready -h 127.0.0.1 -U rolandic

  redis:
    image: docker.io/valkey/valkey:9.0
    restart: unless-stopped
    command: [valkey-server, --requirepass, "${REDIS_PASSWORD:-rolandic}", --save, ""]

volumes:
  data:
  database:
