groups:
  - name: flowlane
    rules:
      - alert: FlowlaneNodeDown
        expr: up{job="flowlane"} == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer"

      - alert: FlowlaneNotReady
        expr: flowlane_ready == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot do its job; not_ready in /v1/status says why"

      - alert: FlowlaneStoreFailing
        expr: flowlane_store_failing == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot write to its store, and refuses requests"

      - alert: FlowlaneBrokerSilent
        expr: flowlane_broker_silence_seconds > 120
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has not heard its broker, so shares move only by loans"

      - alert: FlowlanePeerMissing
        expr: flowlane_peer_connected == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot reach {{ $labels.peer }}"

      - alert: FlowlaneBlockingHigh
        expr: |
          sum by (instance) (rate(flowlane_refusals_total[10m]))
            / (sum by (instance) (rate(flowlane_refusals_total[10m]))
               + sum by (instance) (rate(flowlane_admissions_total[10m]))) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refuses {{ $value | humanizePercentage }} of requests"

      - alert: FlowlaneCertificateExpiring
        expr: flowlane_certificate_expiry_timestamp_seconds - time() < 30 * 86400
        labels: { severity: warning }
        annotations:
          summary: "The certificate of {{ $labels.instance }} expires within 30 days; run flowlane init --renew"
