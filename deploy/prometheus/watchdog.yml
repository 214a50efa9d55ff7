# Load this where alerts feed a trial. It always fires, so the service can tell when Prometheus or Alertmanager stops or restarts.
# If the plan has several trials, give each one that alerts feed a copy of the rule, with a label `trial`.
groups:
  - name: stream-monitor-feed
    interval: 30s # at most a minute, so that the alert expires within four
    rules:
      - alert: Watchdog
        expr: vector(1)
        annotations:
          summary: "Always fires. It is the heartbeat of the alerts that feed a trial."
          # When this run of Prometheus first fired it. Alertmanager hides a short restart from `startsAt`.
          since: '{{ with query "max(ALERTS_FOR_STATE{alertname=\"Watchdog\"})" }}{{ . | first | value | printf "%.0f" }}{{ end }}'
