global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs: [{ targets: ["alertmanager:9093"] }]

scrape_configs:
  # The rules expect this job name. Each daemon has its own tokens: for more lines, add a job with a
  # `job: pipetwin` label for each.
  - job_name: pipetwin
    authorization: { credentials_file: tokens/prometheus }
    static_configs: [{ targets: ["pipetwin:8080"] }]
