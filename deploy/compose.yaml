# PostgreSQL, a Prefect server, a worker and the dashboard. See docs/operations.md.
# The passwords go into URLs, so make them of letters and digits.
name: fxlv

x-fxlv: &fxlv
  image: fxlv
  pull_policy: never
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  restart: unless-stopped

x-writer: &writer
  PREFECT_API_URL: http://prefect:4200/api
  FXLV_DB: postgresql://fxlv:${POSTGRES_PASSWORD:?}@postgres/fxlv

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: fxlv
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, fxlv]
      interval: 5s
      retries: 20

  prefect:
    <<: *fxlv
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /home/fxlv/.prefect/ui
      PREFECT_SERVER_SERVICES_SCHEDULER_MIN_RUNS: "25"
    ports:
      - 127.0.0.1:4200:4200
    volumes:
      - prefect:/home/fxlv/.prefect
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      retries: 40

  setup:
    <<: *fxlv
    restart: "no"
    command:
      - sh
      - -ec
      - |
        prefect work-pool create fxlv --type process --overwrite
        prefect --no-prompt deploy --all --prefect-file /etc/fxlv/prefect.yaml
        echo "$$READER_PASSWORD" | fxlv grant-read-only dashboard --password
    environment:
      <<: *writer
      READER_PASSWORD: ${READER_PASSWORD:?}
    depends_on:
      postgres: {condition: service_healthy}
      prefect: {condition: service_healthy}

  worker:
    <<: *fxlv
    command: [prefect, worker, start, --pool, fxlv]
    environment:
      <<: *writer
      FXLV_INBOX: /inbox
      FXLV_WEBHOOK: ${WEBHOOK:-}
    volumes:
      - data:/data
      - ${INBOX:?}:/inbox:ro
    stop_grace_period: 2m
    depends_on:
      setup: {condition: service_completed_successfully}

  dashboard:
    <<: *fxlv
    command: [fxlv, dashboard, --host, 0.0.0.0, --port, "8050"]
    environment:
      FXLV_DB: postgresql://dashboard:${READER_PASSWORD:?}@postgres/fxlv
      FXLV_DASHBOARD_TOKEN: ${DASHBOARD_TOKEN:?}
    ports:
      - 127.0.0.1:8050:8050
    depends_on:
      setup: {condition: service_completed_successfully}

volumes:
  postgres:
  prefect:
  data:
