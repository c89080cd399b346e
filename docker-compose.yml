# PostgreSQL with xaxa in front of it. docs/deployment.md is the guide.
#
#   docker compose up --wait
#   docker compose run --rm demo
#   PGPASSWORD=postgres psql -h 127.0.0.1 -p 6433 -U postgres
name: xaxa

x-password: &password ${POSTGRES_PASSWORD:-postgres}

services:
  postgres:
    image: postgres:18
    environment:
      POSTGRES_PASSWORD: *password
      POSTGRES_INITDB_ARGS: --auth-host=scram-sha-256
    volumes:
      - data:/var/lib/postgresql
    healthcheck:
      # Over TCP, since the server that initializes the database listens on its socket only.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 2s
      start_period: 1m
    restart: unless-stopped

  xaxa:
    build: .
    environment:
      XAXA_UPSTREAM: postgres:5432
    ports:
      - 127.0.0.1:${XAXA_PORT:-6433}:6433
      - 127.0.0.1:${XAXA_HTTP_PORT:-9433}:9433
    volumes:
      - state:/var/lib/xaxa
    healthcheck:
      test: [CMD, xaxa, health]
      interval: 2s
      timeout: 5s
    depends_on:
      postgres: { condition: service_healthy }
    stop_grace_period: 45s # 20 to drain, and time to save
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

  # Loads generated data, sends a workload through xaxa, and prints explanations.
  demo:
    profiles: [demo]
    build: .
    command: [demo, --once]
    environment:
      XAXA_DEMO_DSN: postgres://postgres@xaxa:6433/postgres
      PGPASSWORD: *password
    healthcheck: { disable: true }
    depends_on:
      xaxa: { condition: service_healthy }

volumes:
  data:
  state:
