apiVersion: 1
providers:
  - name: pipetwin
    folder: pipetwin
    type: file
    options: { path: /etc/grafana/dashboards }
