# The database's volume keeps the password of its first start, so it is made once and kept in docker/.env:
#   [ -f docker/.env ] || (umask 077; echo "POSTGRES_PASSWORD=$(openssl rand -hex 16)" > docker/.env)
#   docker compose -f docker/compose.yaml up
# Without EXAMSHIFT_ADMIN_TOKEN, the first start prints a token in the api's log.
name: examshift

x-examshift: &examshift
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment:
    EXAMSHIFT_DATABASE_URL: postgresql://examshift@postgres/examshift
    PGPASSWORD: ${POSTGRES_PASSWORD:?put the password of the database in docker/.env}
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
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put the password of the database in docker/.env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=examshift]
      interval: 5s
    restart: unless-stopped

volumes:
  postgres:
