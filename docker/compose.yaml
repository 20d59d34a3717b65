# POSTGRES_PASSWORD=$(openssl rand -hex 16) docker compose -f docker/compose.yaml up
# Keep that password. Without EXAMSHIFT_ADMIN_TOKEN, the first start prints a token in the api's log.
name: examshift

x-examshift: &examshift
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment:
    EXAMSHIFT_DATABASE_URL: postgresql://examshift@postgres/examshift
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    EXAMSHIFT_ADMIN_TOKEN: ${EXAMSHIFT_ADMIN_TOKEN:-}
  depends_on:
    postgres:
      condition: service_healthy
  restart: unless-stopped
  stop_grace_period: 40s

services:
  api:
    <<: *examshift
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 10s

  worker:
    <<: *examshift
    command: [worker]

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: examshift
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=examshift]
      interval: 5s
    restart: unless-stopped

volumes:
  postgres:
