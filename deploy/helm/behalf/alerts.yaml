# A Prometheus rule file, and the body of the chart's PrometheusRule. Each installation
# is one job. Every replica reports the ledger's counts and the sink's lag, hence max.
groups:
  - name: behalf
    rules:
      - alert: BehalfAbsent
        expr: absent(behalf_part_up)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No replica of behalf is being scraped.

      - alert: BehalfReplicaDown
        expr: up == 0 and on (job) present_over_time(behalf_sandboxes[1h])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The replica {{ $labels.instance }} does not answer.

      - alert: BehalfEngineDown
        expr: max by (namespace, job, part) (behalf_part_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No replica can reach the part {{ $labels.part }}.
          description: The replicas' logs say why, under "a health check failed".

      - alert: BehalfReplicaCutOff
        expr: behalf_part_up == 0 and on (namespace, job, part) behalf_part_up == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The replica {{ $labels.instance }} cannot reach the part {{ $labels.part }}, though others can.

      - alert: BehalfCallsUnavailable
        expr: >-
          sum by (namespace, job) (rate(behalf_calls_total{answer=~"unavailable|in_doubt"}[5m]))
          / sum by (namespace, job) (rate(behalf_calls_total[5m])) > 0.05
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of agents' calls meet an outage."

      - alert: BehalfToolServerFailing
        expr: >-
          sum by (namespace, job, server) (rate(behalf_tool_seconds_count{fate!="answered"}[5m]))
          / sum by (namespace, job, server) (rate(behalf_tool_seconds_count[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The MCP server {{ $labels.server }} leaves {{ $value | humanizePercentage }} of calls unanswered.

      - alert: BehalfOutcomeUnknown
        expr: max by (namespace, job) (behalf_unknown_outcomes) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Effects that may or may not have happened: {{ $value }}."
          description: Their tasks hold until a person runs `behalf task resolve`.

      - alert: BehalfAgentCrashing
        expr: >-
          sum by (namespace, job, agent) (rate(behalf_launches_total{reason="crashed"}[15m]))
          / sum by (namespace, job, agent) (rate(behalf_launches_total[15m])) > 0.25
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the launches of {{ $labels.agent }} crash."

      - alert: BehalfKafkaWritesFailing
        expr: sum by (namespace, job) (rate(behalf_kafka_write_failures_total[2m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Writes to Kafka fail, so calls and checkpoints are refused.

      - alert: BehalfOutboxStuck
        expr: max by (namespace, job) (behalf_outbox_events) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Committed events that have not reached Kafka: {{ $value }}."

      - alert: BehalfMessagesUndelivered
        expr: max by (namespace, job) (behalf_undelivered_messages) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Signals and pushes that wait: {{ $value }}."
          description: Check the webhooks' receivers, Temporal, and that an identity and a worker are running.

      - alert: BehalfSinkStalled
        expr: >-
          max by (namespace, job) (behalf_sink_lag) > 0
          unless sum by (namespace, job) (rate(behalf_sink_delay_seconds_count[2m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Nothing reaches the trail's store. Messages that wait in Kafka: {{ $value }}."

      - alert: BehalfSinkSlow
        expr: histogram_quantile(0.99, sum by (namespace, job, le) (rate(behalf_sink_delay_seconds_bucket[5m]))) > 10
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Events take {{ $value | humanizeDuration }} to reach the trail's store (p99).

      # A sink finds a gap as it starts, which may be before its first scrape: increase would miss that.
      - alert: BehalfTrailGap
        expr: behalf_sink_gaps_total > 0 unless behalf_sink_gaps_total == behalf_sink_gaps_total offset 1h
        labels: {severity: critical}
        annotations:
          summary: Kafka no longer held the sink's place, so events may be missing from the trail.
          description: The log of {{ $labels.instance }} names the partition and the offsets.

      - alert: BehalfEventsSetAside
        expr: behalf_events_set_aside_total > 0 unless behalf_events_set_aside_total == behalf_events_set_aside_total offset 1h
        labels: {severity: warning}
        annotations:
          summary: The sink could not store some messages as events.
          description: They are in the table set_aside, with the reason.

      - alert: BehalfCheckpointsUnpublished
        expr: sum by (namespace, job) (increase(behalf_publish_failures_total[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The trail's checkpoints do not reach a place in trail.publish.

      - alert: BehalfAuditTableFailing
        expr: sum by (namespace, job) (increase(behalf_archive_failures_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A commit to the audit table failed, or an event was left out of it.
          description: The sinks' logs say which. An event is left out if the store does not have it as it was sealed.
