# A simulated line, its twin and all that can stand around it, reachable from this machine only.
#   ./make-secrets.sh && docker compose up --build
name: pipetwin

x-pipetwin: &pipetwin
  build: { context: ../.., dockerfile: deploy/Dockerfile }
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  pipetwin:
    <<: *pipetwin
    restart: unless-stopped
    stop_grace_period: 40s
    environment:
      PIPETWIN_DATABASE_URL: postgresql://pipetwin@timescaledb/pipetwin
      PGPASSWORD: ${DATABASE_PASSWORD:?run ./make-secrets.sh}
      MQTT_PASSWORD: ${MQTT_PASSWORD:?run ./make-secrets.sh}
    volumes: ["./site:/site:ro", "data:/data"]
    ports: ["127.0.0.1:8080:8080"]
    networks: [default, field]
    depends_on:
      scrape-token: { condition: service_completed_successfully }

  simulator:
    <<: *pipetwin
    restart: unless-stopped
    command: [simulate, /site/site.toml, --host, 0.0.0.0]
    healthcheck: { disable: true }
    volumes: ["./site:/site:ro"]
    networks: [field]

  scrape-token:
    <<: *pipetwin
    entrypoint: [sh, -c]
    command: ["test -s /tokens/prometheus || pipetwin token create prometheus --role viewer > /tokens/prometheus"]
    healthcheck: { disable: true }
    volumes: ["data:/data", "tokens:/tokens"]
    network_mode: none

  timescaledb:
    image: timescale/timescaledb:2.19.3-pg17
    restart: unless-stopped
    environment:
      POSTGRES_DB: pipetwin
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run ./make-secrets.sh}
      DATABASE_PASSWORD: ${DATABASE_PASSWORD:?run ./make-secrets.sh}
      READER_PASSWORD: ${READER_PASSWORD:?run ./make-secrets.sh}
      TIMESCALEDB_TELEMETRY: "off"
    volumes: ["./roles.sql:/docker-entrypoint-initdb.d/100_roles.sql:ro", "timescaledb:/var/lib/postgresql/data"]

  mosquitto:
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?run ./make-secrets.sh}
    command:
      - sh
      - -c
      - >-
        rm -f /tmp/passwords && mosquitto_passwd -b -c /tmp/passwords pipetwin "$$MQTT_PASSWORD" &&
        chown mosquitto:mosquitto /tmp/passwords && exec mosquitto -c /etc/mosquitto.conf
    volumes: ["./mosquitto.conf:/etc/mosquitto.conf:ro"]
    ports: ["127.0.0.1:1883:1883"]

  # Prometheus and Alertmanager have no sign-in, so their ports are not published.
  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/rules.yml:/etc/prometheus/rules.yml:ro
      - tokens:/etc/prometheus/tokens:ro
      - prometheus:/prometheus
    depends_on:
      scrape-token: { condition: service_completed_successfully }

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    volumes: ["./alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro", "alertmanager:/alertmanager"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run ./make-secrets.sh}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      READER_PASSWORD: ${READER_PASSWORD:?run ./make-secrets.sh}
    volumes:
      - ./grafana/datasources.yml:/etc/grafana/provisioning/datasources/pipetwin.yml:ro
      - ./grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/pipetwin.yml:ro
      - ../grafana:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]

networks:
  field: { internal: true }

volumes: { data: {}, tokens: {}, timescaledb: {}, prometheus: {}, alertmanager: {}, grafana: {} }
