# Alerts show in Grafana, under Alerting. Give the receiver an email, a pager or a webhook to have them sent.
route:
  receiver: operations
  group_by: [line, alertname]
  group_wait: 5s

receivers:
  - name: operations
