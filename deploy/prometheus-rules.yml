# Alerts about gcqc itself. Incidents reach people through its own channels.
groups:
  - name: gcqc
    rules:
      - alert: GcqcDown
        expr: up{job="gcqc"} == 0
        for: 5m
      - alert: GcqcHasProblems
        expr: gcqc_problems > 0
        for: 5m
      - alert: GcqcIsBehind
        expr: gcqc_ingest_lag_seconds > 300
        for: 15m
      - alert: GcqcMessagesAreStuck
        expr: gcqc_outbox_messages > 0
        for: 30m
