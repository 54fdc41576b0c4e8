apiVersion: 1
datasources:
  - name: History
    uid: pipetwin-history
    type: grafana-postgresql-datasource
    url: timescaledb:5432
    user: pipetwin_reader
    jsonData: { database: pipetwin, sslmode: disable, postgresVersion: 1700, timescaledb: true, timeInterval: 100ms }
    secureJsonData: { password: $READER_PASSWORD }
  - name: Prometheus
    uid: pipetwin-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
  - name: Alertmanager
    type: alertmanager
    access: proxy
    url: http://alertmanager:9093
    jsonData: { implementation: prometheus }
