# promtool test rules rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a decision alerts once, whichever worker has it, and for a day
    interval: 1m
    input_series:
      - series: stream_monitor_decision{instance="a", trial="pumps", rule="acceptance", outcome="reject"}
        values: 0x9 1x20 stale
      - series: stream_monitor_decision{instance="b", trial="pumps", rule="acceptance", outcome="reject"}
        values: _x35 1x1600
      - series: stream_monitor_decision{instance="a", trial="pumps", rule="acceptance", outcome="review"}
        values: 0x9 1x20
    alert_rule_test:
      - {eval_time: 5m, alertname: TrialDecided}
      - &rejected
        eval_time: 12m
        alertname: TrialDecided
        exp_alerts:
          - exp_labels: {severity: info, trial: pumps, rule: acceptance, outcome: reject}
            exp_annotations: {summary: "Trial pumps: reject, by the acceptance rule.", scope: ""}
      - {<<: *rejected, eval_time: 33m}
      - {<<: *rejected, eval_time: 40m}
      - {eval_time: 25h, alertname: TrialDecided}

  - name: a gap alerts until it is settled, and an operator's hold only once it is an hour old
    interval: 1m
    input_series:
      - {series: 'stream_monitor_holds{instance="a", trial="pumps", cause="silence"}', values: 1x10 stale}
      - {series: 'stream_monitor_holds{instance="b", trial="pumps", cause="silence"}', values: _x11 1x10 stale}
      - {series: 'stream_monitor_holds{instance="a", trial="lifts", cause="operator"}', values: 1x90}
    alert_rule_test:
      - {eval_time: 2m, alertname: TrialHeld}
      - &held
        eval_time: 6m
        alertname: TrialHeld
        exp_alerts:
          - exp_labels: {severity: warning, trial: pumps, cause: silence}
            exp_annotations: {summary: "Trial pumps: its decisions are held (silence). Its status page says why, and what to do."}
      - {<<: *held, eval_time: 13m}
      - {eval_time: 30m, alertname: TrialHeld}
      - eval_time: 70m
        alertname: TrialHeld
        exp_alerts:
          - exp_labels: {severity: warning, trial: lifts, cause: operator}
            exp_annotations: {summary: "Trial lifts: its decisions are held (operator). Its status page says why, and what to do."}

  - name: an acceptance gives its scope, and what follows it is watched
    interval: 1m
    input_series:
      - {series: 'stream_monitor_decision{trial="a \"b\"", rule="acceptance", outcome="accept"}', values: 1x60}
      - {series: 'stream_monitor_max_outage_seconds{trial="a \"b\""}', values: 172800x60}
      - {series: 'stream_monitor_warning{trial="a \"b\"", code="failure-trend"}', values: 1x60}
      - {series: 'stream_monitor_short_since_timestamp_seconds{trial="a \"b\""}', values: _x30 1767225600x30}
    alert_rule_test:
      - eval_time: 5m
        alertname: TrialDecided
        exp_alerts:
          - exp_labels: {severity: info, trial: 'a "b"', rule: acceptance, outcome: accept}
            exp_annotations:
              summary: 'Trial a "b": accept, by the acceptance rule.'
              scope: >-
                The stated risk covers the first 2d 0h 0m 0s of each incident.
                Equipment that falls short only because of rare longer incidents may pass before one comes.
      - {eval_time: 20m, alertname: TrialWorseSinceAcceptance}
      - eval_time: 40m
        alertname: TrialWorseSinceAcceptance
        exp_alerts:
          - exp_labels: {severity: warning, trial: 'a "b"'}
            exp_annotations: {summary: 'Trial a "b": it was accepted, but has fallen short since 2026-01-01 00:00:00 +0000 UTC.'}

  - name: each further review alerts
    interval: 1m
    input_series:
      - series: stream_monitor_reviews{instance="a", trial="pumps"}
        values: 0x9 1x1600 2x60
    alert_rule_test:
      - {eval_time: 5m, alertname: TrialUnderReview}
      - &review
        eval_time: 12m
        alertname: TrialUnderReview
        exp_alerts:
          - exp_labels: {severity: critical, trial: pumps}
            exp_annotations: {summary: "Trial pumps: the history no longer gives a decision that was published."}
      - {eval_time: 26h, alertname: TrialUnderReview}
      - {<<: *review, eval_time: 27h}

  - name: silence matters only to a trial that is still open
    interval: 1m
    input_series:
      - {series: 'stream_monitor_last_received_timestamp_seconds{trial="silent"}', values: 0x1500}
      - {series: 'stream_monitor_open_rules{trial="silent"}', values: 1x1500}
      - {series: 'stream_monitor_last_received_timestamp_seconds{trial="decided"}', values: 0x1500}
      - {series: 'stream_monitor_open_rules{trial="decided"}', values: 0x1500}
      - {series: 'stream_monitor_last_received_timestamp_seconds{trial="fed"}', values: 0+60x1500}
      - {series: 'stream_monitor_open_rules{trial="fed"}', values: 1x1500}
    alert_rule_test:
      - {eval_time: 23h, alertname: TrialFeedSilent}
      - eval_time: 25h
        alertname: TrialFeedSilent
        exp_alerts:
          - exp_labels: {severity: warning, trial: silent}
            exp_annotations: {summary: "Trial silent is still being judged, and has had no event for a day."}

  - name: where a trial has criteria, only the contract gives its verdict
    interval: 1m
    input_series:
      - {series: 'stream_monitor_criterion_info{trial="farm", criterion="yearly"}', values: 1x30}
      - {series: 'stream_monitor_decision{trial="farm", rule="acceptance", outcome="accept"}', values: 1x30}
      - {series: 'stream_monitor_decision{trial="farm", rule="precision", outcome="stop"}', values: 1x30}
      - {series: 'stream_monitor_decision{trial="farm", rule="contract", outcome="reject"}', values: 0x19 1x10}
    alert_rule_test:
      - {eval_time: 15m, alertname: TrialDecided}
      - eval_time: 25m
        alertname: TrialDecided
        exp_alerts:
          - exp_labels: {severity: info, trial: farm, rule: contract, outcome: reject}
            exp_annotations: {summary: "Trial farm: reject, by the contract rule.", scope: ""}

  - name: a low budget alerts through a move, until the period is rejected
    interval: 1m
    input_series:
      - {series: 'stream_monitor_period_budget_ratio{instance="a", trial="farm", criterion="yearly"}', values: 0.11x9 0.08x10 stale}
      - {series: 'stream_monitor_period_open{instance="a", trial="farm", criterion="yearly"}', values: 1x20 stale}
      - {series: 'stream_monitor_period_budget_ratio{instance="b", trial="farm", criterion="yearly"}', values: _x25 0.08x14 0x20}
      - {series: 'stream_monitor_period_open{instance="b", trial="farm", criterion="yearly"}', values: _x25 1x14 0x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: PeriodBudgetLow}
      - &low
        eval_time: 16m
        alertname: PeriodBudgetLow
        exp_alerts:
          - exp_labels: {severity: warning, trial: farm, criterion: yearly}
            exp_annotations: {summary: "Trial farm, yearly: this period has 8% of its downtime budget left."}
      - {<<: *low, eval_time: 23m}
      - {<<: *low, eval_time: 27m}
      - {eval_time: 41m, alertname: PeriodBudgetLow}

  - name: a low chance alerts after the first tenth of the period, until it is rejected
    interval: 1m
    input_series:
      - {series: 'stream_monitor_clock_timestamp_seconds{trial="farm"}', values: 1000+1x120}
      - {series: 'stream_monitor_period_start_timestamp_seconds{trial="farm", criterion="doubtful"}', values: 1000x120}
      - {series: 'stream_monitor_period_end_timestamp_seconds{trial="farm", criterion="doubtful"}', values: 1400x120}
      - {series: 'stream_monitor_period_chance_ratio{trial="farm", criterion="doubtful"}', values: 0.3x79 0x40}
      - {series: 'stream_monitor_period_open{trial="farm", criterion="doubtful"}', values: 1x79 0x40}
      - {series: 'stream_monitor_period_start_timestamp_seconds{trial="farm", criterion="likely"}', values: 1000x120}
      - {series: 'stream_monitor_period_end_timestamp_seconds{trial="farm", criterion="likely"}', values: 1400x120}
      - {series: 'stream_monitor_period_chance_ratio{trial="farm", criterion="likely"}', values: 0.6x120}
      - {series: 'stream_monitor_period_open{trial="farm", criterion="likely"}', values: 1x120}
    alert_rule_test:
      - {eval_time: 50m, alertname: PeriodAtRisk}
      - eval_time: 60m
        alertname: PeriodAtRisk
        exp_alerts:
          - exp_labels: {severity: warning, trial: farm, criterion: doubtful}
            exp_annotations: {summary: "Trial farm, doubtful: the chance that this period meets its limit is 30%."}
      - {eval_time: 81m, alertname: PeriodAtRisk}

  - name: each further rejected period alerts, and one that a review takes back does not
    interval: 1m
    input_series:
      - {series: 'stream_monitor_criterion_periods{trial="farm", criterion="monthly", outcome="reject"}', values: 0x9 1x1600 2x1600 1x200}
      - {series: 'stream_monitor_criterion_periods{trial="farm", criterion="monthly", outcome="accept"}', values: 1+1x3400}
    alert_rule_test:
      - {eval_time: 5m, alertname: PeriodRejected}
      - &period
        eval_time: 12m
        alertname: PeriodRejected
        exp_alerts:
          - exp_labels: {severity: warning, trial: farm, criterion: monthly}
            exp_annotations: {summary: "Trial farm, monthly: a period, or an attempt, was rejected."}
      - {eval_time: 26h, alertname: PeriodRejected}
      - {<<: *period, eval_time: 27h}
      - {eval_time: 56h, alertname: PeriodRejected}

  - name: a review of one condition is not a review of the verdict
    interval: 1m
    input_series:
      - {series: 'stream_monitor_reviews{trial="farm"}', values: 0x1600}
      - {series: 'stream_monitor_condition_reviews{trial="farm", criterion="monthly"}', values: 0x9 1x1600}
      - {series: 'stream_monitor_condition_reviews{trial="farm"}', values: 0x9 1x1600}
    alert_rule_test:
      - {eval_time: 12m, alertname: TrialUnderReview}
      - eval_time: 12m
        alertname: ConditionUnderReview
        exp_alerts:
          - exp_labels: {severity: warning, trial: farm, criterion: monthly}
            exp_annotations: {summary: "Trial farm, monthly: the history no longer gives a decision that was published."}
          - exp_labels: {severity: warning, trial: farm}
            exp_annotations: {summary: "Trial farm, its own rules: the history no longer gives a decision that was published."}
      - {eval_time: 26h, alertname: ConditionUnderReview}

  - name: one refusal alerts, and duplicates do not
    interval: 1m
    input_series:
      - {series: 'stream_monitor_events_total{job="stream-monitor", result="refused"}', values: 0x9 1x60}
      - {series: 'stream_monitor_events_total{job="stream-monitor", result="duplicate"}', values: 0+5x70}
    alert_rule_test:
      - {eval_time: 5m, alertname: EventsRefused}
      - eval_time: 12m
        alertname: EventsRefused
        exp_alerts:
          - exp_labels: {severity: warning, job: stream-monitor}
            exp_annotations: {summary: "Events were refused, so outages may be missing. The status page gives the reasons."}
      - {eval_time: 50m, alertname: EventsRefused}

  - name: lag adds up over partitions, and a partition that two workers report counts once
    interval: 1m
    input_series:
      - {series: 'stream_monitor_kafka_lag_records{job="stream-monitor", instance="a", topic="t", partition="0"}', values: 6000x40}
      - {series: 'stream_monitor_kafka_lag_records{job="stream-monitor", instance="b", topic="t", partition="0"}', values: 6000x40}
      - {series: 'stream_monitor_kafka_lag_records{job="stream-monitor", instance="b", topic="t", partition="1"}', values: 0x19 6000x20}
    alert_rule_test:
      - {eval_time: 25m, alertname: ConsumerLagging}
      - eval_time: 31m
        alertname: ConsumerLagging
        exp_alerts:
          - exp_labels: {severity: warning, job: stream-monitor}
            exp_annotations: {summary: "The workers are over 10,000 Kafka records behind, and decisions wait for them."}

  - name: a link alerts once it stays down
    interval: 1m
    input_series:
      - {series: 'stream_monitor_link_up{instance="a", link="mqtt"}', values: 1x4 0x20}
    alert_rule_test:
      - {eval_time: 10m, alertname: LinkDown}
      - eval_time: 16m
        alertname: LinkDown
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, link: mqtt}
            exp_annotations: {summary: "a: mqtt is not working. Its log gives the reason."}

  - name: a worker that is gone, and one that cannot store events
    interval: 1m
    input_series:
      - {series: 'up{job="stream-monitor", instance="a"}', values: 1x4 0x20}
      - {series: 'up{job="stream-monitor", instance="b"}', values: 1x25}
      - {series: 'stream_monitor_ready{job="stream-monitor", instance="b"}', values: 1x4 0x20}
    alert_rule_test:
      - {eval_time: 7m, alertname: ServiceDown}
      - eval_time: 11m
        alertname: ServiceDown
        exp_alerts:
          - exp_labels: {severity: critical, job: stream-monitor, instance: a}
            exp_annotations: &down {summary: "stream-monitor is down, or cannot store events."}
          - exp_labels: {severity: critical, job: stream-monitor, instance: b}
            exp_annotations: *down

  - name: a service that Prometheus does not know of
    alert_rule_test:
      - eval_time: 6m
        alertname: ServiceDown
        exp_alerts:
          - exp_labels: {severity: critical, job: stream-monitor}
            exp_annotations: *down
