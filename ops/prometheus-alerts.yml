# Prometheus rules for Hookmend. docs/runbook.md has an entry for each.
# HookmendDown expects the scrape job to be named "hookmend".
groups:
  - name: hookmend
    rules:
      # One alert for each kind of problem that Hookmend finds by itself. Replicas agree, hence max.
      - alert: HookmendProblem
        expr: max by (job, kind, severity) (hookmend_problems) > 0
        for: 1m
        annotations:
          summary: "Hookmend reports {{ $labels.kind }}"
          description: "See {{ $labels.kind }} in the runbook, or run hookmend status."

      - alert: HookmendDown
        expr: up{job="hookmend"} == 0 or absent(up{job="hookmend"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Hookmend {{ $labels.instance }} cannot be scraped"

      - alert: HookmendSlowAcknowledgements
        expr: histogram_quantile(0.99, sum by (job, source, le) (rate(hookmend_acknowledgement_seconds_bucket[5m]))) > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "1% of webhooks from {{ $labels.source }} wait more than a second for their answer"

      - alert: HookmendDeliveryErrors
        expr: >-
          sum by (job, consumer) (rate(hookmend_deliveries_total{outcome=~"failed|dead"}[10m]))
          / sum by (job, consumer) (rate(hookmend_deliveries_total[10m])) > 0.25
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "More than a quarter of the attempts of {{ $labels.consumer }} fail"

      - alert: HookmendBreakerOpen
        expr: min by (job, source) (hookmend_breaker_state{state="closed"}) == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "Calls to {{ $labels.source }} are suspended after repeated failures"

      - alert: HookmendMirrorDrift
        expr: sum by (job, source) (increase(hookmend_repairs_total[1d])) > 100
        labels:
          severity: warning
        annotations:
          summary: "Reconciliation repaired more than 100 objects of {{ $labels.source }} in a day"
