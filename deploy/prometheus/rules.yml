# Trials move between workers, so each rule about one drops `instance` and looks back over the gap of a move.
groups:
  - name: stream-monitor-trials
    rules:
      # A decision stands for ever. Its alert lasts a day.
      # Where a trial has criteria, its own rules are only conditions, and the verdict is the contract's.
      - alert: TrialDecided
        expr: >-
          max by (trial, rule, outcome) (
            max_over_time(stream_monitor_decision{outcome!="review", rule="contract"}[1h])
            or
            max_over_time(stream_monitor_decision{outcome!="review"}[1h])
            unless on (trial) max_over_time(stream_monitor_criterion_info[1h])
          ) == 1
          unless
          max by (trial, rule, outcome) (max_over_time(stream_monitor_decision[1h] offset 1d)) == 1
        labels:
          severity: info
        annotations:
          summary: "Trial {{ $labels.trial }}: {{ $labels.outcome }}, by the {{ $labels.rule }} rule."
          scope: >-
            {{ if eq $labels.outcome "accept" }}{{ with printf "stream_monitor_max_outage_seconds{trial=%q}" $labels.trial | query -}}
            The stated risk covers the first {{ . | first | value | humanizeDuration }} of each incident.
            Equipment that falls short only because of rare longer incidents may pass before one comes.
            {{- end }}{{ end }}

      - alert: TrialWorseSinceAcceptance
        expr: max by (trial) (max_over_time(stream_monitor_short_since_timestamp_seconds[10m]))
        labels:
          severity: warning
        annotations:
          summary: "Trial {{ $labels.trial }}: it was accepted, but has fallen short since {{ $value | humanizeTimestamp }}."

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

      # An operator's own hold is meant, so it has an hour before it calls for attention.
      - alert: TrialHeld
        expr: >-
          max by (trial, cause) (last_over_time(stream_monitor_holds{cause!="operator"}[2m])) > 0
          or
          max by (trial, cause) (last_over_time(stream_monitor_holds{cause="operator"}[2m])) > 0
          and
          max by (trial, cause) (last_over_time(stream_monitor_holds[2m] offset 1h)) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Trial {{ $labels.trial }}: its decisions are held ({{ $labels.cause }}). Its status page says why, and what to do."

      # Failures are rare, so a day suits feeds with heartbeats, or large fleets. Lengthen it for others.
      - alert: TrialFeedSilent
        expr: >-
          time() - max by (trial) (max_over_time(stream_monitor_last_received_timestamp_seconds[10m])) > 86400
          and
          min by (trial) (last_over_time(stream_monitor_open_rules[10m])) > 0
        labels:
          severity: warning
        annotations:
          summary: "Trial {{ $labels.trial }} is still being judged, and has had no event for a day."

  # None of these is the trial's verdict.
  - name: stream-monitor-periods
    rules:
      - alert: PeriodBudgetLow
        expr: >-
          max by (trial, criterion) (last_over_time(stream_monitor_period_budget_ratio[10m])) < 0.1
          and
          min by (trial, criterion) (last_over_time(stream_monitor_period_open[10m])) == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Trial {{ $labels.trial }}, {{ $labels.criterion }}: this period has {{ $value | humanizePercentage }} of its downtime budget left."

      # The forecast knows little in the first tenth of a period, which is measured on the trial's own clock.
      - alert: PeriodAtRisk
        expr: >-
          max by (trial, criterion) (last_over_time(stream_monitor_period_chance_ratio[10m])) < 0.5
          and
          min by (trial, criterion) (last_over_time(stream_monitor_period_open[10m])) == 1
          and
          max by (trial, criterion) (
            0.9 * last_over_time(stream_monitor_period_start_timestamp_seconds[10m])
            + 0.1 * last_over_time(stream_monitor_period_end_timestamp_seconds[10m])
          ) < on (trial) group_left max by (trial) (last_over_time(stream_monitor_clock_timestamp_seconds[10m]))
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "Trial {{ $labels.trial }}, {{ $labels.criterion }}: the chance that this period meets its limit is {{ $value | humanizePercentage }}."

      - alert: PeriodRejected
        expr: >-
          max by (trial, criterion) (max_over_time(stream_monitor_criterion_periods{outcome="reject"}[1h])) > 0
          unless
          max by (trial, criterion) (max_over_time(stream_monitor_criterion_periods{outcome="reject"}[1h]))
          <= max by (trial, criterion) (max_over_time(stream_monitor_criterion_periods{outcome="reject"}[1h] offset 1d))
        labels:
          severity: warning
        annotations:
          summary: "Trial {{ $labels.trial }}, {{ $labels.criterion }}: a period, or an attempt, was rejected."

      - alert: ConditionUnderReview
        expr: >-
          max by (trial, criterion) (max_over_time(stream_monitor_condition_reviews[1h])) > 0
          unless
          max by (trial, criterion) (max_over_time(stream_monitor_condition_reviews[1h]))
          == max by (trial, criterion) (max_over_time(stream_monitor_condition_reviews[1h] offset 1d))
        labels:
          severity: warning
        annotations:
          summary: 'Trial {{ $labels.trial }}, {{ or $labels.criterion "its own rules" }}: the history no longer gives a decision that was published.'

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
