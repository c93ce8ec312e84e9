# Alerts on the ingester's metrics. List this file under rule_files. Give the scrape job a name that starts with
# wavemax or, on Kubernetes, let it copy the pods' labels, as the usual kubernetes-pods job does.
groups:
  - name: wavemax
    rules:
      - alert: WavemaxDown
        expr: up{job=~"wavemax.*"} == 0 or up{app_kubernetes_io_name="wavemax"} == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: A wavemax service does not answer
          description: It is stopped, frozen or cut off. See its log.
      # A target that has left service discovery has no `up` at all. A new pod has another address, so the
      # ingesters are told apart by job and namespace only.
      - alert: WavemaxMissing
        expr: >-
          (count by (job, namespace) (last_over_time(wavemax_ready[1d])) unless on (job, namespace) wavemax_ready)
          or on () absent(wavemax_ready)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: An ingester's metrics are missing
          description: It is down, deleted or not scraped, so the alerts on its metrics cannot fire.
      - alert: WavemaxNoNode
        expr: wavemax_problem{cause="nodes"} == 1
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: No solver node is ready
          description: Frames wait. A first start compiles for a minute or two; otherwise see the nodes' logs.
      - alert: WavemaxNoPublisher
        expr: wavemax_problem{cause="publisher"} == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: No publisher is connected
          description: Results wait in the ingester. See the publisher's log.
      - alert: WavemaxFrozen
        expr: wavemax_problem{cause="frozen"} == 1
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: A node or the publisher is frozen
          description: "`wavemax status` names it. `wavemax run` restarts it by itself."
      - alert: WavemaxDiskFull
        expr: wavemax_problem{cause="disk"} == 1
        for: 10s
        labels: {severity: critical}
        annotations:
          summary: The state cannot be written
          description: Frames are refused, or results held back. The disk of --state may be full; the log gives the cause.
      - alert: WavemaxQueueFull
        expr: wavemax_problem{cause="queue"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The queue is full
          description: Senders wait, or frames are dropped. Add nodes, or use --live.
      - alert: WavemaxStreamsFull
        expr: wavemax_problem{cause="streams"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: New streams are refused
          description: Reuse the streams' names, or raise --max-streams.
      - alert: WavemaxLate
        expr: wavemax_problem{cause="late"} == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: Frames wait longer than --late
          description: "`wavemax status` shows what each node is on. Add nodes, or use --live."
      - alert: WavemaxSourceLags
        expr: wavemax_problem{cause="source"} == 1
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: Frames arrive long after their pulses
          description: Give the bridge --live, or check the hosts' clocks.
      - alert: WavemaxFramesRefused
        expr: increase(wavemax_frames_refused_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Frames are refused
          description: The ingester's log gives each reason.
      - alert: WavemaxFramesFailed
        expr: increase(wavemax_results_published_total{status="failed"}[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: The solver could not run some frames
          description: Their results give the reason.
      - alert: WavemaxFramesDropped
        expr: rate(wavemax_results_published_total{status="dropped"}[2m]) > ignoring (status) 0.5 * rate(wavemax_frames_accepted_total[2m])
        for: 5m
        labels: {severity: info}
        annotations:
          summary: Most frames are dropped
          description: Expected with --live and a fast sender. Otherwise add nodes.
      - alert: WavemaxNoSignal
        expr: rate(wavemax_frames_squelched_total[1m]) > 0.9 * rate(wavemax_frames_accepted_total[1m])
        for: 1m
        labels: {severity: info}
        annotations:
          summary: Nearly all frames hold no signal
          description: The transmitter is off, or its level fell by more than --squelch.
      - alert: WavemaxNodesLost
        expr: increase(wavemax_nodes_lost_total[15m]) > 2
        labels: {severity: warning}
        annotations:
          summary: Nodes keep dying or freezing
          description: See their logs and their memory.
