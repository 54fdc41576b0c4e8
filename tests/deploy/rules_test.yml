rule_files: [../../deploy/prometheus/rules.yml]
evaluation_interval: 15s

tests:
  - name: a twin falls silent
    interval: 15s
    input_series:
      - { series: 'up{job="pipetwin", instance="a"}', values: 1x8 0x20 }
    alert_rule_test:
      - { eval_time: 3m, alertname: PipetwinSilent, exp_alerts: [] }
      - eval_time: 4m
        alertname: PipetwinSilent
        exp_alerts:
          - exp_labels: { severity: critical, job: pipetwin, instance: a }
            exp_annotations:
              summary: A twin does not answer, so no alarm can come from it.

  - name: no twin is scraped at all
    interval: 15s
    input_series:
      - { series: 'up{job="other"}', values: 1x20 }
    alert_rule_test:
      - eval_time: 2m
        alertname: PipetwinSilent
        exp_alerts:
          - exp_labels: { severity: critical, job: pipetwin }
            exp_annotations:
              summary: A twin does not answer, so no alarm can come from it.

  - name: one of two twins leaves service discovery, and the other is upgraded
    interval: 15s
    input_series:
      - { series: 'pipetwin_build_info{line="a"}', values: 1x4 stale }
      - { series: 'pipetwin_build_info{line="b", version="1"}', values: 1x4 stale }
      - { series: 'pipetwin_build_info{line="b", version="2"}', values: _x4 1x40 }
    alert_rule_test:
      - { eval_time: 5m, alertname: PipetwinVanished, exp_alerts: [] }
      - eval_time: 8m
        alertname: PipetwinVanished
        exp_alerts:
          - exp_labels: { severity: critical, line: a }
            exp_annotations:
              summary: The twin of a is no longer scraped.

  - name: the engine stands still, and is scraped once a minute
    interval: 1m
    input_series:
      - { series: 'pipetwin_engine_steps_total{line="a"}', values: 0+240x2 480x8 }
      - { series: 'pipetwin_engine_step_age_seconds{line="a"}', values: 0x2 60+60x8 }
    alert_rule_test:
      - { eval_time: 2m, alertname: PipetwinEngineStalled, exp_alerts: [] }
      - eval_time: 4m
        alertname: PipetwinEngineStalled
        exp_alerts:
          - exp_labels: { severity: critical, line: a }
            exp_annotations:
              summary: The twin of a answers, but its engine stands still.

  - name: one restart is ordinary, and three are not
    interval: 15s
    input_series:
      - { series: 'pipetwin_engine_steps_total{line="a"}', values: 60 120 10 70 10 70 10 70 }
    alert_rule_test:
      - { eval_time: 45s, alertname: PipetwinFailing, exp_alerts: [] }
      - eval_time: 2m
        alertname: PipetwinFailing
        exp_alerts:
          - exp_labels: { severity: warning, line: a }
            exp_annotations:
              summary: The twin of a has had a part crash, or keeps restarting.

  - name: the loop lags
    interval: 15s
    input_series:
      - { series: 'pipetwin_loop_lag_seconds{line="a"}', values: 2x4 0x4 2x30 }
    alert_rule_test:
      - { eval_time: 6m, alertname: PipetwinLagging, exp_alerts: [] }
      - eval_time: 8m
        alertname: PipetwinLagging
        exp_alerts:
          - exp_labels: { severity: warning, line: a }
            exp_annotations:
              summary: The twin of a is short of CPU, so its alarms come late.

  - name: a source, an output and the database are down
    interval: 15s
    input_series:
      - { series: 'pipetwin_source_connected{line="a", source="ops1"}', values: 0x30 }
      - { series: 'pipetwin_output_connected{line="a", output="mqtt"}', values: 0x30 }
      - { series: 'pipetwin_database_connected{line="a"}', values: 0x30 }
    alert_rule_test:
      - { eval_time: 4m, alertname: PipetwinSourceDown, exp_alerts: [] }
      - eval_time: 6m
        alertname: PipetwinSourceDown
        exp_alerts:
          - exp_labels: { severity: warning, line: a, source: ops1 }
            exp_annotations:
              summary: The twin of a cannot hear ops1.
      - { eval_time: 4m, alertname: PipetwinOutputDown, exp_alerts: [] }
      - eval_time: 6m
        alertname: PipetwinOutputDown
        exp_alerts:
          - exp_labels: { severity: warning, line: a, output: mqtt }
            exp_annotations:
              summary: The alarms of a do not reach mqtt.
      - { eval_time: 4m, alertname: PipetwinDatabaseDown, exp_alerts: [] }
      - eval_time: 6m
        alertname: PipetwinDatabaseDown
        exp_alerts:
          - exp_labels: { severity: warning, line: a }
            exp_annotations:
              summary: The history of a waits in its journal.

  - name: the journal fills, and then drops samples
    interval: 15s
    input_series:
      - { series: 'pipetwin_journal_size_bytes{line="a"}', values: 60+1x20 }
      - { series: 'pipetwin_journal_limit_bytes{line="a"}', values: 100x20 }
      - { series: 'pipetwin_journal_dropped_total{line="a"}', values: 0x19 500 }
    alert_rule_test:
      - { eval_time: 2m, alertname: PipetwinJournalFilling, exp_alerts: [] }
      - eval_time: 5m
        alertname: PipetwinJournalFilling
        exp_alerts:
          - exp_labels: { severity: warning, line: a }
            exp_annotations:
              summary: The journal of a is near its limit, or cannot be written.
      - { eval_time: 4m, alertname: PipetwinLosingData, exp_alerts: [] }
      - eval_time: 5m
        alertname: PipetwinLosingData
        exp_alerts:
          - exp_labels: { severity: warning, line: a }
            exp_annotations:
              summary: The twin of a is dropping samples.

  - name: a reload is refused
    interval: 15s
    input_series:
      - { series: 'pipetwin_last_reload_successful{line="a"}', values: 1x4 0x4 }
    alert_rule_test:
      - { eval_time: 1m, alertname: PipetwinReloadRefused, exp_alerts: [] }
      - eval_time: 2m
        alertname: PipetwinReloadRefused
        exp_alerts:
          - exp_labels: { severity: warning, line: a }
            exp_annotations:
              summary: The site file of a was refused. The old limits stand, and a restart may fail.

  - name: the pair, the clock and the database's jobs
    interval: 1m
    input_series:
      - { series: 'pipetwin_pair_peer_heard{line="a", node="x"}', values: 1x2 0x9 }
      - { series: 'pipetwin_other_daemons{line="a"}', values: 0x2 1x9 }
      - { series: 'pipetwin_clock_steps_total{line="a"}', values: 0x2 1x9 }
      - { series: 'pipetwin_database_failing_jobs{line="a"}', values: 0x2 1x9 }
      - { series: 'pipetwin_pair_peer_heard{line="single"}', values: 0x11 }
    alert_rule_test:
      - { eval_time: 2m, alertname: PipetwinPeerLost, exp_alerts: [] }
      - eval_time: 8m
        alertname: PipetwinPeerLost
        exp_alerts:
          - exp_labels: { severity: warning, line: a, node: x }
            exp_annotations:
              summary: Node x of a does not hear the other node.
      - { eval_time: 2m, alertname: PipetwinSecondDaemon, exp_alerts: [] }
      - eval_time: 8m
        alertname: PipetwinSecondDaemon
        exp_alerts:
          - exp_labels: { severity: warning, line: a }
            exp_annotations:
              summary: Another daemon has the name of a.
      - { eval_time: 2m, alertname: PipetwinClockStepped, exp_alerts: [] }
      - eval_time: 8m
        alertname: PipetwinClockStepped
        exp_alerts:
          - exp_labels: { severity: warning, line: a }
            exp_annotations:
              summary: The clock of the twin of a has jumped.
      - { eval_time: 2m, alertname: PipetwinDatabaseJobsFailing, exp_alerts: [] }
      - eval_time: 8m
        alertname: PipetwinDatabaseJobsFailing
        exp_alerts:
          - exp_labels: { severity: warning, line: a }
            exp_annotations:
              summary: Background jobs fail in the database of a.
