# For each alert, the trouble that fires it and the look-alikes that must not.
# Run with: promtool test rules alerts.test.yml
#
# `1x3` is four samples of 1, `0+5x3` is 0 5 10 15, and `stale` ends a series. A look-alike is
# checked with `*quiet`: no alert at all has fired at any time in the first two hours.
rule_files: [alerts.yml]
evaluation_interval: 5s

tests:
  # FlowlaneNodeDown and FlowlanePeerMissing

  - name: a router dies while another is retired
    interval: 1m
    input_series:
      - series: up{job="flowlane", instance="e1"}
        values: 1 0x9
      - series: flowlane_node_info{job="flowlane", instance="e1", node="E1", domain="A"}
        values: 1 stale
      - series: flowlane_peer_connected{job="flowlane", instance="b", peer="E1"}
        values: 1 0x9
      - series: flowlane_peer_retired{job="flowlane", instance="b", peer="E1"}
        values: 0x10
      - series: flowlane_peer_retired{job="flowlane", instance="b", peer="E2"}
        values: 1x10
    alert_rule_test:
      - alertname: FlowlaneNodeDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, job: flowlane, instance: e1 }
            exp_annotations: { summary: "e1 does not answer" }
      - alertname: FlowlanePeerMissing
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: warning, job: flowlane, instance: b, peer: E1 }
            exp_annotations: { summary: "b cannot reach E1" }

  - name: a node has never answered
    interval: 1m
    input_series:
      - series: up{job="flowlane", instance="e1"}
        values: 0x5
    alert_rule_test:
      - alertname: FlowlaneNodeDown
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: critical, job: flowlane, instance: e1 }
            exp_annotations: { summary: "e1 does not answer" }

  - name: a router restarts in 15 s
    interval: 5s
    input_series:
      - series: up{job="flowlane", instance="e1"}
        values: 1 0x2 1x20
      - series: flowlane_ready{job="flowlane", instance="e1"}
        values: 1 stale _x2 0 1x19
      - series: flowlane_peer_connected{job="flowlane", instance="b", peer="E1"}
        values: 1 0x3 1x19
    promql_expr_test: &quiet
      - expr: count_over_time(ALERTS{alertstate="firing"}[2h])
        eval_time: 2h
        exp_samples: []

  - name: a retired router stays dead, also while its broker restarts
    interval: 5s
    input_series:
      - series: up{job="flowlane", instance="e1"}
        values: 1 0x1440
      - series: flowlane_node_info{job="flowlane", instance="e1", node="E1", domain="A"}
        values: 1 stale
      - series: flowlane_peer_connected{job="flowlane", instance="e2", peer="E1"}
        values: 1 0x1440
      - series: flowlane_peer_retired{job="flowlane", instance="b", peer="E1"}
        values: 0x2 1x1000 stale _x24 1x420
    promql_expr_test: *quiet

  - name: a retired router returns, and dies again
    interval: 1m
    input_series:
      - series: up{job="flowlane", instance="e1"}
        values: 1 0x4 1x4 0x9
      - series: flowlane_node_info{job="flowlane", instance="e1", node="E1", domain="A"}
        values: 1 stale _x4 1x4 stale
      - series: flowlane_peer_retired{job="flowlane", instance="b", peer="E1"}
        values: 1x5 0x14
    alert_rule_test:
      - { alertname: FlowlaneNodeDown, eval_time: 5m, exp_alerts: [] }
      - alertname: FlowlaneNodeDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: critical, job: flowlane, instance: e1 }
            exp_annotations: { summary: "e1 does not answer" }

  # FlowlaneNotReady

  - name: a router stays in doubt of its store
    interval: 1m
    input_series:
      - series: flowlane_ready{job="flowlane", instance="e1"}
        values: 1 0x5
    alert_rule_test:
      - alertname: FlowlaneNotReady
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: flowlane, instance: e1 }
            exp_annotations: { summary: "e1 cannot do its job; not_ready in /v1/status says why" }

  - name: a router recovers for 19 s under load
    interval: 5s
    input_series:
      - series: flowlane_ready{job="flowlane", instance="e1"}
        values: 1x11 0x3 1x400
      - series: flowlane_refusals_total{job="flowlane", instance="e1", cause="recovering"}
        values: 0x11 5000+5000x3 20000x400
      - series: flowlane_admissions_total{job="flowlane", instance="e1"}
        values: 0+10x416
    promql_expr_test: *quiet

  - name: a broker stands by, and then takes over
    interval: 5s
    input_series:
      - series: up{job="flowlane", instance="b2"}
        values: 1x100
      - series: flowlane_leader{job="flowlane", instance="b2"}
        values: 0x59 1x40
      - series: flowlane_ready{job="flowlane", instance="b2"}
        values: 1x59 0 1x39
      - series: flowlane_store_failing{job="flowlane", instance="b2"}
        values: 0x100
      - series: flowlane_peer_connected{job="flowlane", instance="b2", peer="E1"}
        values: _x60 0 1x39
    promql_expr_test: *quiet

  # FlowlaneStoreFailing

  - name: a disk is full for two minutes
    interval: 1m
    input_series:
      - series: flowlane_store_failing{job="flowlane", instance="e1"}
        values: 0 1 1 0
    alert_rule_test:
      - alertname: FlowlaneStoreFailing
        eval_time: 1m20s
        exp_alerts:
          - exp_labels: { severity: critical, job: flowlane, instance: e1 }
            exp_annotations: { summary: "e1 cannot write to its store, and refuses requests" }
      - { alertname: FlowlaneStoreFailing, eval_time: 3m, exp_alerts: [] }

  - name: a short outage of etcd deposes the leader
    interval: 5s
    input_series:
      - series: flowlane_store_failing{job="flowlane", instance="b"}
        values: 0 1 0x20
      - series: flowlane_leader{job="flowlane", instance="b"}
        values: 1 1 0x20
      - series: flowlane_ready{job="flowlane", instance="b"}
        values: 1 0x3 1x17
    promql_expr_test: *quiet

  # FlowlaneStoreOutOfDate

  - name: a router finds it out before its first scrape
    interval: 1m
    input_series:
      - series: flowlane_rollbacks_total{job="flowlane", instance="e1"}
        values: 1x70
      - series: flowlane_uptime_seconds{job="flowlane", instance="e1"}
        values: 2+60x70
    alert_rule_test:
      - alertname: FlowlaneStoreOutOfDate
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: warning, job: flowlane, instance: e1 }
            exp_annotations: { summary: "e1 found its store out of date; was it restored or rolled back?" }
      - { alertname: FlowlaneStoreOutOfDate, eval_time: 61m, exp_alerts: [] }

  - name: a broker finds it out when it takes over after a day
    interval: 1m
    input_series:
      - series: flowlane_rollbacks_total{job="flowlane", instance="b"}
        values: 0x4 1x70
      - series: flowlane_uptime_seconds{job="flowlane", instance="b"}
        values: 86400+60x75
    alert_rule_test:
      - alertname: FlowlaneStoreOutOfDate
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, job: flowlane, instance: b }
            exp_annotations: { summary: "b found its store out of date; was it restored or rolled back?" }
      - { alertname: FlowlaneStoreOutOfDate, eval_time: 66m, exp_alerts: [] }

  - name: a router that found it out a day ago restarts
    interval: 1m
    input_series:
      - series: flowlane_rollbacks_total{job="flowlane", instance="e1"}
        values: 1x9 0x9
      - series: flowlane_uptime_seconds{job="flowlane", instance="e1"}
        values: 86400+60x9 2+60x9
      - series: flowlane_in_doubt{job="flowlane", instance="e1"}
        values: 0x9 1 0x8
    promql_expr_test: *quiet

  # FlowlaneLinkOverbooked and FlowlaneOverbookingPersists

  - name: the excess is shed between two scrapes
    interval: 1m
    input_series:
      - series: flowlane_link_excess_bps{job="flowlane", instance="b", from="C", to="E3"}
        values: 0 70000000x59 0x5
      - series: flowlane_link_overbooked{job="flowlane", instance="b", from="C", to="E3"}
        values: 0x66
    alert_rule_test:
      - alertname: FlowlaneLinkOverbooked
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: warning, job: flowlane, instance: b, from: C, to: E3 }
            exp_annotations: { summary: "C > E3 was found overbooked by 70Mbit/s" }
      - { alertname: FlowlaneOverbookingPersists, eval_time: 5m, exp_alerts: [] }
      - { alertname: FlowlaneLinkOverbooked, eval_time: 61m, exp_alerts: [] }

  - name: the excess takes 10 s to shed
    interval: 5s
    input_series:
      - series: flowlane_link_overbooked{job="flowlane", instance="b", from="C", to="E3"}
        values: 0 1 1 0x20
    promql_expr_test: *quiet

  - name: the excess is not shed
    interval: 1m
    input_series:
      - series: flowlane_link_overbooked{job="flowlane", instance="b", from="C", to="E3"}
        values: 0 1x5
    alert_rule_test:
      - alertname: FlowlaneOverbookingPersists
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: flowlane, instance: b, from: C, to: E3 }
            exp_annotations: { summary: "C > E3 is still overbooked, as its broker cannot shed the excess" }

  - name: a link is full, and a share is seen at both its lender and its borrower
    interval: 1m
    input_series:
      - series: flowlane_link_reservable_bps{job="flowlane", instance="b", from="C", to="E3"}
        values: 100x9
      - series: flowlane_link_share_bps{job="flowlane", instance="e1", from="C", to="E3"}
        values: 100x9
      - series: flowlane_link_share_bps{job="flowlane", instance="e2", from="C", to="E3"}
        values: 100x9
      - series: flowlane_link_excess_bps{job="flowlane", instance="b", from="C", to="E3"}
        values: 0x9
      - series: flowlane_link_overbooked{job="flowlane", instance="b", from="C", to="E3"}
        values: 0x9
    promql_expr_test: *quiet

  # FlowlaneBrokerSilent

  - name: the broker dies
    interval: 1m
    input_series:
      - series: flowlane_broker_silence_seconds{job="flowlane", instance="e1"}
        values: 5+60x9
      - series: flowlane_broker_connected{job="flowlane", instance="e1"}
        values: 0x9
    alert_rule_test:
      - { alertname: FlowlaneBrokerSilent, eval_time: 1m, exp_alerts: [] }
      - alertname: FlowlaneBrokerSilent
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, job: flowlane, instance: e1 }
            exp_annotations: { summary: "e1 has not heard its broker, so shares move only by loans" }

  - name: the broker is connected and holds no rounds, while another domain has a long period
    interval: 1m
    input_series:
      - series: flowlane_node_info{job="flowlane", instance="e1", node="E1", domain="A"}
        values: 1x20
      - series: flowlane_node_info{job="flowlane", instance="b", node="A.broker", domain="A"}
        values: 1x20
      - series: flowlane_period_seconds{job="flowlane", instance="b"}
        values: 10x20
      - series: flowlane_node_info{job="flowlane", instance="other", node="B.broker", domain="B"}
        values: 1x20
      - series: flowlane_period_seconds{job="flowlane", instance="other"}
        values: 3600x20
      - series: flowlane_broker_silence_seconds{job="flowlane", instance="e1"}
        values: 5+60x20
      - series: flowlane_broker_connected{job="flowlane", instance="e1"}
        values: 1x20
    alert_rule_test:
      - alertname: FlowlaneBrokerSilent
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: warning, job: flowlane, instance: e1 }
            exp_annotations: { summary: "e1 has not heard its broker, so shares move only by loans" }

  - name: with a period of 5 min, the broker misses two rounds
    interval: 1m
    input_series:
      - series: flowlane_node_info{job="flowlane", instance="e1", node="E1", domain="A"}
        values: 1x20
      - series: flowlane_node_info{job="flowlane", instance="b", node="A.broker", domain="A"}
        values: 1x20
      - series: flowlane_period_seconds{job="flowlane", instance="b"}
        values: 300x20
      - series: flowlane_broker_silence_seconds{job="flowlane", instance="e1"}
        values: 5+60x20
      - series: flowlane_broker_connected{job="flowlane", instance="e1"}
        values: 1x20
    alert_rule_test:
      - { alertname: FlowlaneBrokerSilent, eval_time: 11m, exp_alerts: [] }
      - alertname: FlowlaneBrokerSilent
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, job: flowlane, instance: e1 }
            exp_annotations: { summary: "e1 has not heard its broker, so shares move only by loans" }

  - name: a router of release 0.1, which has no broker_connected, loses its broker
    interval: 1m
    input_series:
      - series: flowlane_broker_silence_seconds{job="flowlane", instance="e1"}
        values: 5+60x9
    alert_rule_test:
      - alertname: FlowlaneBrokerSilent
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, job: flowlane, instance: e1 }
            exp_annotations: { summary: "e1 has not heard its broker, so shares move only by loans" }

  - name: the period is 5 min, and the broker has a standby
    interval: 1m
    input_series:
      - series: flowlane_node_info{job="flowlane", instance="e1", node="E1", domain="A"}
        values: 1x14
      - series: flowlane_node_info{job="flowlane", instance="b", node="A.broker", domain="A"}
        values: 1x14
      - series: flowlane_period_seconds{job="flowlane", instance="b"}
        values: 300x14
      - series: flowlane_node_info{job="flowlane", instance="b2", node="A.broker", domain="A"}
        values: 1x14
      - series: flowlane_period_seconds{job="flowlane", instance="b2"}
        values: 300x14
      - series: flowlane_broker_silence_seconds{job="flowlane", instance="e1"}
        values: 59+60x4 59+60x4 59+60x4
      - series: flowlane_broker_connected{job="flowlane", instance="e1"}
        values: 1x14
    promql_expr_test: *quiet

  - name: the period is 5 min, and the broker is not scraped
    interval: 1m
    input_series:
      - series: flowlane_node_info{job="flowlane", instance="e1", node="E1", domain="A"}
        values: 1x9
      - series: flowlane_broker_silence_seconds{job="flowlane", instance="e1"}
        values: 59+60x4 59+60x4
      - series: flowlane_broker_connected{job="flowlane", instance="e1"}
        values: 1x9
    promql_expr_test: *quiet

  - name: the broker restarts in 15 s, late in a period of 5 min
    interval: 5s
    input_series:
      - series: flowlane_node_info{job="flowlane", instance="e1", node="E1", domain="A"}
        values: 1x70
      - series: flowlane_node_info{job="flowlane", instance="b", node="A.broker", domain="A"}
        values: 1x70
      - series: flowlane_period_seconds{job="flowlane", instance="b"}
        values: 300x70
      - series: flowlane_broker_silence_seconds{job="flowlane", instance="e1"}
        values: 0+5x52 0+5x17
      - series: flowlane_broker_connected{job="flowlane", instance="e1"}
        values: 1x49 0x2 1x17
    promql_expr_test: *quiet

  # FlowlaneBlockingHigh

  - name: an ingress that is also a leaf lacks room for 8%
    interval: 1m
    input_series:
      - series: flowlane_refusals_total{job="flowlane", instance="e1", cause="no_bandwidth"}
        values: 0+8x30
      - series: flowlane_admissions_total{job="flowlane", instance="e1"}
        values: 0+92x30
      - series: flowlane_call_duration_seconds_count{job="flowlane", instance="e1", call="reserve", outcome="ok"}
        values: 0+92x30
    alert_rule_test:
      - alertname: FlowlaneBlockingHigh
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: warning, instance: e1 }
            exp_annotations: { summary: "e1 refuses 8% of requests" }

  - name: an ingress has no path for half of its requests
    interval: 1m
    input_series:
      - series: flowlane_refusals_total{job="flowlane", instance="e1", cause="no_path"}
        values: 0+10x30
      - series: flowlane_admissions_total{job="flowlane", instance="e1"}
        values: 0+10x30
    alert_rule_test:
      - alertname: FlowlaneBlockingHigh
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: warning, instance: e1 }
            exp_annotations: { summary: "e1 refuses 50% of requests" }

  - name: a quarter of the requests at a leaf time out
    interval: 1m
    input_series:
      - series: flowlane_refusals_total{job="flowlane", instance="e1", cause="timeout"}
        values: 0+10x30
      - series: flowlane_admissions_total{job="flowlane", instance="e1"}
        values: 0x30
      - series: flowlane_call_duration_seconds_count{job="flowlane", instance="e1", call="reserve", outcome="ok"}
        values: 0+30x30
    alert_rule_test:
      - alertname: FlowlaneBlockingHigh
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: warning, instance: e1 }
            exp_annotations: { summary: "e1 refuses 25% of requests" }

  - name: half of a handful of requests are refused
    interval: 1m
    input_series:
      - series: flowlane_refusals_total{job="flowlane", instance="e1", cause="no_bandwidth"}
        values: 0+1x60
      - series: flowlane_refusals_total{job="flowlane", instance="e1", cause="no_path"}
        values: 0+1x60
      - series: flowlane_admissions_total{job="flowlane", instance="e1"}
        values: 0+2x60
    promql_expr_test: *quiet

  - name: a busy ingress blocks 1%
    interval: 1m
    input_series:
      - series: flowlane_refusals_total{job="flowlane", instance="e1", cause="no_bandwidth"}
        values: 0+100x60
      - series: flowlane_admissions_total{job="flowlane", instance="e1"}
        values: 0+9900x60
    promql_expr_test: *quiet

  - name: one burst of two minutes is refused
    interval: 1m
    input_series:
      - series: flowlane_refusals_total{job="flowlane", instance="e1", cause="no_bandwidth"}
        values: 0x14 5000 10000x44
      - series: flowlane_admissions_total{job="flowlane", instance="e1"}
        values: 0+10x60
    promql_expr_test: *quiet

  - name: a busy leaf, which admits nothing itself, has a few time-outs
    interval: 1m
    input_series:
      - series: flowlane_refusals_total{job="flowlane", instance="e1", cause="timeout"}
        values: 0+5x60
      - series: flowlane_admissions_total{job="flowlane", instance="e1"}
        values: 0x60
      - series: flowlane_call_duration_seconds_count{job="flowlane", instance="e1", call="reserve", outcome="ok"}
        values: 0+5000x60
    promql_expr_test: *quiet

  - name: a caller keeps naming a contract that is used up
    interval: 1m
    input_series:
      - series: flowlane_refusals_total{job="flowlane", instance="e1", cause="contract"}
        values: 0+100x60
      - series: flowlane_admissions_total{job="flowlane", instance="e1"}
        values: 0+10x60
    promql_expr_test: *quiet

  # FlowlaneCertificateExpiring. The clock starts at 0.

  - name: a certificate has 29 days left, and is renewed
    interval: 1m
    input_series:
      - series: flowlane_certificate_expiry_timestamp_seconds{job="flowlane", instance="e1"}
        values: 2505600x4 31536000x4
    alert_rule_test:
      - alertname: FlowlaneCertificateExpiring
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: warning, job: flowlane, instance: e1 }
            exp_annotations: { summary: "The certificate of e1 expires within 30 days; run flowlane init --renew" }
      - { alertname: FlowlaneCertificateExpiring, eval_time: 5m, exp_alerts: [] }

  - name: a certificate has 31 days left
    interval: 1m
    input_series:
      - series: flowlane_certificate_expiry_timestamp_seconds{job="flowlane", instance="e1"}
        values: 2678400x120
    promql_expr_test: *quiet
