# Test a change with: promtool test rules alerts.test.yml
groups:
  - name: flowlane
    rules:
      # Which node a target is. A dead node cannot say, so the last answer is kept for as long as
      # the target is scraped.
      - record: instance:flowlane_node_info:last
        expr: |
          max by (job, instance, node, domain) (flowlane_node_info)
            or on (job, instance)
          (last_over_time(instance:flowlane_node_info:last[1h]) and on (job, instance) up)

      # The retired edge routers. The range bridges a restart of their broker, or a change of leader.
      - record: peer:flowlane_peer_retired:last
        expr: max by (job, peer) (last_over_time(flowlane_peer_retired[15m])) == 1

      - alert: FlowlaneNodeDown
        expr: |
          up{job="flowlane"} == 0 unless on (job, instance) (
            label_replace(instance:flowlane_node_info:last, "peer", "$1", "node", "(.*)")
              and on (job, peer) peer:flowlane_peer_retired:last
          )
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer"

      # A router that has lost its store recovers for 1.25 lifetimes. Keep `for` above that.
      - alert: FlowlaneNotReady
        expr: flowlane_ready == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot do its job; not_ready in /v1/status says why"

      # A leader that loses etcd fails to write for up to 3 s, and then stands by.
      - alert: FlowlaneStoreFailing
        expr: flowlane_store_failing == 1
        for: 15s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot write to its store, and refuses requests"

      # A node usually finds this out before its first scrape, where increase() cannot see it.
      - alert: FlowlaneStoreOutOfDate
        expr: |
          (flowlane_rollbacks_total > 0 and flowlane_uptime_seconds < 3600)
            or increase(flowlane_rollbacks_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} found its store out of date; was it restored or rolled back?"

      - alert: FlowlaneLinkOverbooked
        expr: flowlane_link_excess_bps > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.from }} > {{ $labels.to }} was found overbooked by {{ $value | humanize }}bit/s"

      - alert: FlowlaneOverbookingPersists
        expr: flowlane_link_overbooked == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.from }} > {{ $labels.to }} is still overbooked, as its broker cannot shed the excess"

      # A broker speaks once a period, and only the broker knows how long that is. So it counts as
      # silent if it is not connected, or if it has missed two of its own rounds.
      - alert: FlowlaneBrokerSilent
        expr: |
          (flowlane_broker_silence_seconds > 60 unless flowlane_broker_connected == 1)
            or
          flowlane_broker_silence_seconds > on (job, instance) group_left () 60 + 2 * (
            instance:flowlane_node_info:last * on (job, domain) group_left () max by (job, domain) (
              flowlane_period_seconds * on (job, instance) group_left (domain) instance:flowlane_node_info:last
            )
          )
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has not heard its broker, so shares move only by loans"

      - alert: FlowlanePeerMissing
        expr: flowlane_peer_connected == 0 unless on (job, peer) peer:flowlane_peer_retired:last
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot reach {{ $labels.peer }}"

      # Only an ingress lacks room, so that is set against its admissions. A leaf can fail a request
      # too, so those causes are also set against the calls that it served. The causes that are left
      # out are the caller's doing, or come with FlowlaneNotReady.
      - record: instance:flowlane_refusals_for_room:increase10m
        expr: sum by (instance) (increase(flowlane_refusals_total{cause=~"no_bandwidth|best_effort"}[10m]))
      - record: instance:flowlane_refusals_for_faults:increase10m
        expr: |
          sum by (instance) (increase(
            flowlane_refusals_total{cause=~"no_path|link_down|unreachable|timeout|overloaded|install"}[10m]))
      - record: instance:flowlane_admissions:increase10m
        expr: sum by (instance) (increase(flowlane_admissions_total[10m]))
      - record: instance:flowlane_calls_served:increase10m
        expr: |
          sum by (instance) (increase(flowlane_call_duration_seconds_count{call=~"reserve|join|resize", outcome="ok"}[10m]))
            or 0 * instance:flowlane_admissions:increase10m

      # `for` is longer than the range, so that one burst cannot fire it.
      - alert: FlowlaneBlockingHigh
        expr: |
          (instance:flowlane_refusals_for_room:increase10m >= 20)
            / (instance:flowlane_refusals_for_room:increase10m + instance:flowlane_admissions:increase10m) > 0.05
            or
          (instance:flowlane_refusals_for_faults:increase10m >= 20)
            / (instance:flowlane_refusals_for_faults:increase10m + instance:flowlane_admissions:increase10m
               + instance:flowlane_calls_served:increase10m) > 0.05
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refuses {{ $value | humanizePercentage }} of requests"

      - alert: FlowlaneCertificateExpiring
        expr: flowlane_certificate_expiry_timestamp_seconds - time() < 30 * 86400
        labels: { severity: warning }
        annotations:
          summary: "The certificate of {{ $labels.instance }} expires within 30 days; run flowlane init --renew"
