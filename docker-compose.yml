x-lincde: &lincde
  build: .
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    database:
      condition: service_healthy
  volumes:
    - files:/data

x-settings: &settings
  LINCDE_DATA_DIR: /data
  LINCDE_DATABASE_URL: postgresql://lincde@database:5432/lincde
  PGPASSWORD: ${POSTGRES_PASSWORD:-lincde} # Not in the URL, where `@`, `/` and `%` have a meaning.

services:
  api:
    <<: *lincde
    command: ["lincde", "serve", "--host", "0.0.0.0", "--port", "8000", "--no-worker"]
    environment:
      <<: *settings
      LINCDE_API_KEYS: ${LINCDE_API_KEYS:-}
      LINCDE_QUERY_KEYS: ${LINCDE_QUERY_KEYS:-}
      LINCDE_ALLOWED_HOSTS: api,${LINCDE_ALLOWED_HOSTS:-} # Other containers call http://api:8000.
      # Only because the port is published on loopback. Set keys before you publish it further.
      LINCDE_ALLOW_UNAUTHENTICATED: "true"
    ports:
      - "127.0.0.1:8000:8000"

  worker:
    <<: *lincde
    command: ["lincde", "worker"]
    environment: *settings
    shm_size: 1gb
    healthcheck:
      disable: true # A worker serves no HTTP. The API's lincde_workers metric counts the living.

  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_DB: lincde
      POSTGRES_USER: lincde
      # Read at the first start only. docs/operations.md says how to change it.
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-lincde}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "lincde"]
      interval: 2s
      retries: 30

volumes:
  database:
  files:
