# Trials move between workers, so each rule about one drops `instance` and looks back over the gap of a move.
groups:
  - name: stream-monitor-trials
    rules:
      # A decision stands for ever. Its alert lasts a day.
      - alert: TrialDecided
        expr: >-
          max by (trial, rule, outcome) (max_over_time(stream_monitor_decision{outcome!="review"}[1h])) == 1
          unless
          max by (trial, rule, outcome) (max_over_time(stream_monitor_decision[1h] offset 1d)) == 1
        labels:
          severity: info
        annotations:
          summary: "Trial {{ $labels.trial }}: {{ $labels.outcome }}, by the {{ $labels.rule }} rule."

      - alert: TrialUnderReview
        expr: >-
          max by (trial) (max_over_time(stream_monitor_reviews[1h])) > 0
          unless
          max by (trial) (max_over_time(stream_monitor_reviews[1h]))
          == max by (trial) (max_over_time(stream_monitor_reviews[1h] offset 1d))
        labels:
          severity: critical
        annotations:
          summary: "Trial {{ $labels.trial }}: the history no longer gives a decision that was published."

      # Failures are rare, so a day suits feeds with heartbeats, or large fleets. Lengthen it for others.
      - alert: TrialFeedSilent
        expr: >-
          time() - max by (trial) (max_over_time(stream_monitor_last_received_timestamp_seconds[10m])) > 86400
          and
          min by (trial) (last_over_time(stream_monitor_open_rules[10m])) > 0
        labels:
          severity: warning
        annotations:
          summary: "Trial {{ $labels.trial }} is undecided, and has had no event for a day."

  - name: stream-monitor-service
    rules:
      - alert: EventsRefused
        expr: sum by (job) (increase(stream_monitor_events_total{result="refused"}[30m])) > 0
        labels:
          severity: warning
        annotations:
          summary: "Events were refused, so outages may be missing. The status page gives the reasons."

      - alert: ConsumerLagging
        expr: sum by (job) (max by (job, topic, partition) (stream_monitor_kafka_lag_records)) > 10000
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The workers are over 10,000 Kafka records behind, and decisions wait for them."

      - alert: LinkDown
        expr: stream_monitor_link_up == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.link }} is not working. Its log gives the reason."

      - alert: ServiceDown
        expr: up{job="stream-monitor"} == 0 or stream_monitor_ready == 0 or absent(up{job="stream-monitor"})
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "stream-monitor is down, or cannot store events."
