//! The HTTP API, as a client that knows only its documentation sees it.

use flowlane_model::Bandwidth;
use flowlane_node::api::{Reserve, UsageQuery};
use reqwest::Method;
use serde_json::{Value, json};
use tokio::task::JoinSet;

use crate::site::Site;

const MBPS: fn(u64) -> Bandwidth = Bandwidth::from_mbps;

/// The status and the JSON body of a request to B.E2, such as `GET /healthz`.
async fn ask(site: &Site, line: &str, token: &str, body: impl ToString) -> (u16, Value) {
    let (method, path) = line.split_once(' ').unwrap();
    let client = reqwest::Client::builder().no_proxy().build().unwrap();
    let request = client.request(method.parse::<Method>().unwrap(), site.url("B.E2") + path);
    let request = if token.is_empty() { request } else { request.bearer_auth(token) };
    let response = request.body(body.to_string()).send().await.unwrap();
    (response.status().as_u16(), response.json().await.unwrap_or_default())
}

async fn lone_edge() -> Site {
    let mut site = Site::new();
    site.start("B.E2");
    site.status("B.E2", |_| true).await;
    site
}

#[tokio::test]
async fn a_reservation_is_made_shown_resized_refreshed_and_released() {
    let site = Site::up().await;
    let edge = site.client("B.E2");
    let body =
        "\u{feff}{\"from\": \"S\", \"to\": \"R\", \"rate_bps\": 2e6, \"ttl_s\": 60, \"udp\": 5001}";
    let (status, made) = ask(&site, "POST /v1/reservations", &site.token(), body).await;
    assert_eq!(status, 201, "{made}");
    let segments = json!([
        {"domain": "A", "label": "0.1.0", "path": ["A.E1", "A.C1", "A.E2"]},
        {"domain": "B", "label": "0.1.0", "path": ["B.E1", "B.E2"]},
    ]);
    assert_eq!((&made["segments"], &made["udp"]), (&segments, &json!(5001)));
    let id = made["id"].as_str().unwrap();
    site.holds("A.E1", 2).await;
    let room = json!({"rate_bps": 28_000_000, "link": {"from": "B.E1", "to": "B.E2"}});
    assert_eq!(ask(&site, "GET /v1/available?from=S&to=R", &site.token(), "").await, (200, room));

    assert_eq!(edge.resize(id, MBPS(3)).await.unwrap().rate_bps, 3_000_000);
    let refused = edge.resize(id, MBPS(31)).await.unwrap_err();
    let refusal = refused.refusal().unwrap();
    assert_eq!((refused.status(), &*refusal.refused_at), (Some(409), "B.E1"));
    assert_eq!((&*refusal.cause, &*refusal.link.as_ref().unwrap().to), ("no_bandwidth", "B.E2"));
    assert_eq!(edge.reservation(id).await.unwrap().rate_bps, 3_000_000);
    assert_eq!(edge.refresh(id).await.unwrap().ttl_s, 60.0);
    let elsewhere = site.client("A.E1").reservation(id).await.unwrap_err();
    assert!(elsewhere.to_string().ends_with("ask B.E2"), "{elsewhere}");

    let metrics = site.client("B.E1").metrics().await.unwrap();
    for line in [
        "flowlane_refusals_total{cause=\"no_bandwidth\"} 1",
        "flowlane_link_reserved_bps{from=\"B.E1\",to=\"B.E2\"} 3000000",
    ] {
        assert!(metrics.lines().any(|found| found == line), "no {line} in\n{metrics}");
    }
    edge.release(id).await.unwrap();
    assert_eq!(edge.refresh(id).await.unwrap_err().status(), Some(404));
    site.holds("A.E1", 0).await;
}

#[tokio::test]
async fn a_key_makes_a_retry_safe_and_pages_list_each_reservation_once() {
    let site = Site::up().await;
    let (edge, request) = (site.client("B.E2"), Reserve::new("S", "R", MBPS(1)));
    let (first, retry) =
        tokio::join!(edge.reserve_once(&request, "k"), edge.reserve_once(&request, "k"));
    let first = first.or(retry).unwrap().id;
    assert_eq!(edge.reserve_once(&request, "k").await.unwrap().id, first);
    let changed = edge.reserve_once(&Reserve::new("S", "R", MBPS(2)), "k").await.unwrap_err();
    assert!(matches!(changed.status(), Some(409 | 422)), "{changed}");
    assert_eq!(
        edge.reserve_once(&request, &"k".repeat(256)).await.unwrap_err().status(),
        Some(400)
    );

    let ids = [first, site.reserve(1).await.id, site.reserve(1).await.id];
    let page = edge.page(None, 2).await.unwrap();
    let last = edge.page(page.next.as_deref(), 1).await.unwrap();
    let listed: Vec<_> =
        page.reservations.iter().chain(&last.reservations).map(|r| &r.id).collect();
    assert_eq!((listed, last.next), (ids.iter().collect(), None));
}

#[tokio::test]
async fn a_source_port_is_kept_and_names_the_flow_in_a_question_about_usage() {
    let site = Site::up().await;
    let mut request = Reserve::new("S", "R", MBPS(1));
    (request.tcp, request.source_port) = (Some(Reserve::ANY_PORT), Some(5001));
    let query = UsageQuery::of(&site.client("B.E2").reserve(&request).await.unwrap());
    assert_eq!((query.tcp, query.source_port), (Some(0), Some(5001)));
}

#[tokio::test]
async fn a_join_shows_in_the_cores_tables() {
    let site = Site::up().await;
    let mut request = Reserve::new("S", "R", MBPS(1));
    request.group = Some("ff3e::1".parse().unwrap());
    site.client("B.E2").reserve(&request).await.unwrap();
    let tables = site.client("A.C1").tables().await.unwrap();
    let [tree] = &tables.groups[..] else { panic!("{tables:?}") };
    assert_eq!((tree.incoming.as_deref(), &*tree.outgoing[0].to), (Some("A.E1"), "A.E2"));
    let hop = tables.labels.iter().find(|hop| hop.label == "0.1.0").unwrap();
    assert_eq!(hop.next_hop.as_deref(), Some("A.E2"));
}

#[tokio::test]
async fn every_route_but_three_needs_the_token() {
    let site = lone_edge().await;
    let (_, document) = ask(&site, "GET /openapi.json", "", "").await;
    let token = site.token();
    let mut open = Vec::new();
    for (path, methods) in document["paths"].as_object().unwrap() {
        for (method, operation) in methods.as_object().unwrap() {
            let line = format!("{} {}", method.to_uppercase(), path.replace("{id}", "r3-1"));
            for wrong in ["", &token[1..], &token.replace(&token[..1], "x")] {
                let (status, _) = ask(&site, &line, wrong, "{}").await;
                assert_eq!(status == 401, operation.get("security").is_some(), "{line}");
            }
            open.extend(operation.get("security").is_none().then_some(line));
        }
    }
    assert_eq!(open, ["GET /healthz", "GET /metrics", "GET /openapi.json"]);
    assert_eq!(ask(&site, "PUT /v1/isolation", "", r#"{"isolated": true}"#).await.0, 401);
}

#[tokio::test]
async fn bad_input_gets_its_status_and_a_reason_in_json() {
    let site = lone_edge().await;
    let with = |changes: Value| {
        let mut body = json!({"from": "S", "to": "R", "rate_bps": 1});
        body.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        body.to_string()
    };
    let post = "POST /v1/reservations";
    for (line, body, status, reason) in [
        (post, String::new(), 400, "JSON object"),
        (post, r#"["S", "R", 1]"#.into(), 400, "JSON object"),
        (post, "{\"from\": ".into(), 400, "not JSON"),
        (post, with(json!({})) + "x", 400, "not JSON"),
        (post, format!("{{\"to\": {}", "[".repeat(50_000)), 422, "to: "),
        (post, with(json!({"from": "x".repeat(70_000)})), 413, "limit"),
        (post, "{}".into(), 422, "missing field `from`"),
        (post, with(json!({"ttl": 5})), 422, "unknown field `ttl`"),
        (post, with(json!({"from": "A.E11"})), 422, "did you mean `A.E1`?"),
        (post, with(json!({"from": "R", "to": "S"})), 422, "edge router, A.E1"),
        (post, with(json!({"rate_bps": 0})), 422, "rate_bps: "),
        (post, with(json!({"rate_bps": -1})), 422, "rate_bps: "),
        (post, with(json!({"rate_bps": 1e30})), 422, "rate_bps: "),
        (post, with(json!({"rate_bps": "5Mbps"})), 422, "rate_bps: "),
        (post, with(json!({"ttl_s": -1})), 422, "ttl_s: "),
        (post, with(json!({"ttl_s": 1e300})), 422, "ttl_s: "),
        (post, with(json!({"udp": 1, "tcp": 1})), 422, "not both"),
        (post, with(json!({"tcp": 0})), 422, "port 0"),
        (post, with(json!({"source_port": 5001})), 422, "add `udp` or `tcp`"),
        (post, with(json!({"udp": 1, "source_port": 0})), 422, "source_port: there is no port 0"),
        (post, with(json!({"udp": 1, "source_port": 65_536})), 422, "source_port: "),
        (post, with(json!({"group": "ff3e::1", "source_port": 1})), 422, "leave out the port"),
        (post, with(json!({"group": "2001:db8::1"})), 422, "no multicast address"),
        (post, with(json!({"group": "192.0.2.1"})), 422, "group: this is no multicast address"),
        (post, with(json!({"group": "224.0.0.251"})), 422, "224.0.0.251 has a scope that ends"),
        (post, with(json!({"mode": "one-speaker"})), 422, "add `group`"),
        (post, with(json!({})), 503, "B.E1"),
        ("GET /v1/available?to=R", String::new(), 400, "missing field `from`"),
        ("GET /v1/available?from=S&to=R&to=R", String::new(), 400, "duplicate field `to`"),
        ("GET /v1/available?from=%ff&to=R", String::new(), 422, "from: "),
        ("GET /v1/available?from=A.C1&to=R", String::new(), 422, "from: "),
        ("GET /v1/available?from=R&to=S", String::new(), 422, "edge router, A.E1"),
        ("GET /v1/available?from=S&to=R", String::new(), 503, "B.E1"),
        ("GET /v1/usage?to=S", String::new(), 400, "missing field `from`"),
        ("GET /v1/usage?from=R&to=S&port=1", String::new(), 400, "unknown field `port`"),
        ("GET /v1/usage?from=R&to=S&udp=65536", String::new(), 400, "udp"),
        ("GET /v1/usage?from=R&group=tv", String::new(), 400, "group"),
        ("GET /v1/usage?from=R", String::new(), 422, "`to` for a flow, or `group`"),
        ("GET /v1/usage?from=R&to=X", String::new(), 422, "to: "),
        ("GET /v1/usage?from=R&to=S&udp=1&tcp=1", String::new(), 422, "not both"),
        ("GET /v1/usage?from=R&to=S&member=R", String::new(), 422, "only a group"),
        ("GET /v1/usage?from=R&group=ff3e::1&udp=1", String::new(), 422, "leave out the port"),
        ("GET /v1/usage?from=S&to=R", String::new(), 422, "edge router, A.E1"),
        ("GET /v1/usage?from=S&group=232.1.1.1&member=R", String::new(), 422, "no data plane"),
        ("GET /v1/usage/totals", String::new(), 422, "B.E2 has no data plane"),
        ("GET /v1/reservations?limit=0", String::new(), 400, "limit"),
        ("GET /v1/reservations?after=x", String::new(), 400, "after"),
        ("GET /v1/reservations/%ff", String::new(), 404, "no such reservation"),
        ("DELETE /v1/reservations/r4000000000-1", String::new(), 404, "no such reservation"),
        ("DELETE /v1/reservations/r3-1", String::new(), 404, "no such reservation"),
        ("PUT /v1/link", r#"{"neighbour": "A.E1", "up": false}"#.into(), 422, "no link to A.E1"),
        ("POST /v1/retire", r#"{"edge": "B.E1"}"#.into(), 422, "broker"),
        ("PUT /v1/reservations", String::new(), 405, "PUT"),
        ("GET /v2", String::new(), 404, "no such route"),
    ] {
        let (found, answer) = ask(&site, line, &site.token(), &body).await;
        let fits = found == status && answer["error"].as_str().is_some_and(|e| e.contains(reason));
        assert!(fits, "{line} {body:.80}: {found} {answer}");
    }
}

#[tokio::test]
async fn excess_requests_are_refused_while_upkeep_gets_through() {
    let mut site = Site::new();
    site.edit("B.E2", "node.toml", "token_file", "max_pending = 2\ntoken_file");
    site.start_all().await;
    let (edge, held) = (site.client("B.E2"), site.reserve(1).await);
    // Requests now wait for an answer that cannot come.
    site.client("B.E1").set_isolated(true).await.unwrap();
    let mut requests = JoinSet::new();
    for edge in std::iter::repeat_n(edge.clone(), 10) {
        requests.spawn(async move { edge.reserve(&Reserve::new("S", "R", MBPS(1))).await });
    }
    for _ in 0..8 {
        let error = requests.join_next().await.unwrap().unwrap().unwrap_err();
        assert_eq!((error.status(), &*error.refusal().unwrap().cause), (Some(503), "overloaded"));
    }
    edge.refresh(&held.id).await.unwrap();
    edge.release(&held.id).await.unwrap();
    for waited in requests.join_all().await {
        assert_eq!(waited.unwrap_err().status(), Some(503));
    }
    site.client("B.E1").set_isolated(false).await.unwrap();
    site.settled("B.E2").await;
    site.settled("B.E1").await;
    site.reserve(1).await;
}
