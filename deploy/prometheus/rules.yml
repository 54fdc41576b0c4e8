# The health of the twins themselves. Process alarms reach Alertmanager from each daemon's own output.
groups:
  - name: pipetwin
    rules:
      - alert: PipetwinSilent
        expr: up{job="pipetwin"} == 0 or absent(up{job="pipetwin"})
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: A twin does not answer, so no alarm can come from it.

      # A target that service discovery has dropped has no `up` any more.
      - alert: PipetwinVanished
        expr: count by (line) (last_over_time(pipetwin_build_info[1d])) unless count by (line) (pipetwin_build_info)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: The twin of {{ $labels.line }} is no longer scraped.

      - alert: PipetwinEngineStalled
        expr: pipetwin_engine_step_age_seconds > 10 or rate(pipetwin_engine_steps_total[5m]) == 0
        labels: { severity: critical }
        annotations:
          summary: The twin of {{ $labels.line }} answers, but its engine stands still.

      - alert: PipetwinFailing
        expr: increase(pipetwin_crashes_total[15m]) > 0 or resets(pipetwin_engine_steps_total[15m]) > 2
        labels: { severity: warning }
        annotations:
          summary: The twin of {{ $labels.line }} has had a part crash, or keeps restarting.

      - alert: PipetwinLagging
        expr: pipetwin_loop_lag_seconds > 0.5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The twin of {{ $labels.line }} is short of CPU, so its alarms come late.

      - alert: PipetwinSourceDown
        expr: pipetwin_source_connected == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The twin of {{ $labels.line }} cannot hear {{ $labels.source }}.

      - alert: PipetwinOutputDown
        expr: pipetwin_output_connected == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The alarms of {{ $labels.line }} do not reach {{ $labels.output }}.

      - alert: PipetwinDatabaseDown
        expr: pipetwin_database_connected == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The history of {{ $labels.line }} waits in its journal.

      - alert: PipetwinJournalFilling
        expr: pipetwin_journal_size_bytes / pipetwin_journal_limit_bytes > 0.7 or pipetwin_journal_writable == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: The journal of {{ $labels.line }} is near its limit, or cannot be written.

      - alert: PipetwinLosingData
        expr: |
          increase(pipetwin_journal_dropped_total[5m]) > 0
          or increase(pipetwin_engine_dropped_samples_total[5m]) > 0
          or increase(pipetwin_source_dropped_samples_total[5m]) > 0
        labels: { severity: warning }
        annotations:
          summary: The twin of {{ $labels.line }} is dropping samples.

      - alert: PipetwinReloadRefused
        expr: pipetwin_last_reload_successful == 0
        labels: { severity: warning }
        annotations:
          summary: The site file of {{ $labels.line }} was refused. The old limits stand, and a restart may fail.

      - alert: PipetwinPeerLost
        expr: pipetwin_pair_peer_heard{node!=""} == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: Node {{ $labels.node }} of {{ $labels.line }} does not hear the other node.

      - alert: PipetwinSecondDaemon
        expr: pipetwin_other_daemons > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: Another daemon has the name of {{ $labels.line }}.

      - alert: PipetwinClockStepped
        expr: increase(pipetwin_clock_steps_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: The clock of the twin of {{ $labels.line }} has jumped.

      - alert: PipetwinDatabaseJobsFailing
        expr: pipetwin_database_failing_jobs > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: Background jobs fail in the database of {{ $labels.line }}.
