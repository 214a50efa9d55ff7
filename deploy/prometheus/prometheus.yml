global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: [alertmanager:9093]

scrape_configs:
  - job_name: stream-monitor
    # A worker reports only the trials that it owns, so list every worker, and never a load balancer.
    static_configs:
      - targets: [monitor:8470]
