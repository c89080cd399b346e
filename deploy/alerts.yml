# Prometheus alerting rules for xaxa.
groups:
  - name: xaxa
    rules:
      - alert: XaxaDown
        # A job named xaxa, a pod of kubernetes.yaml, or any target that had xaxa's metrics in the last day.
        expr: |
          up{job="xaxa"} == 0
          or up{xaxa="sidecar"} == 0
          or (up == 0 and on (job, instance) last_over_time(xaxa_connections[1d]))
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: xaxa does not answer, so its clients may have no way to PostgreSQL.
      - alert: XaxaUpstreamDown
        expr: xaxa_upstream_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: xaxa finds no PostgreSQL of the wanted kind, so logins fail. The log has the cause.
      - alert: XaxaUpstreamHostDown
        expr: xaxa_upstream_host_up == 0 and on (job, instance) xaxa_upstream_up == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Server {{ $labels.position }} of --upstream does not answer. Logins go to another.
      - alert: XaxaStoreFailing
        expr: xaxa_store_up == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The {{ $labels.store }} store is failing. Queries go on; the log has the cause.
      - alert: XaxaSharingLost
        expr: increase(xaxa_shared_observations_total{outcome="dropped"}[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: The shared store was away for so long that other sidecars will miss observations.
      - alert: XaxaLearningBehind
        expr: rate(xaxa_observations_dropped_total{reason="queue_full"}[5m]) > 0
        for: 30m
        labels: { severity: info }
        annotations:
          summary: Answers arrive faster than xaxa learns them. Raise --learn-cpu to learn more.
      - alert: XaxaModelFault
        expr: increase(xaxa_models_dropped_total{reason="fault"}[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: A model failed and was dropped. Please report the log line.
