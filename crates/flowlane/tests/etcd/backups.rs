//! `backup` and `restore` of a ledger in etcd.

use rustix::process::Signal;

use crate::site::until;
use crate::{FIRST, Pair};

#[tokio::test]
#[ignore = "needs etcd"]
async fn a_ledger_is_restored_only_while_no_broker_leads() {
    let mut pair = Pair::start().await;
    pair.site.reserve().await.unwrap();
    let run = |line: &str| pair.site.run(&format!("{line} --config nodes/A.broker2/node.toml"));
    assert!(run("backup --out old").status.success());
    let refused = run("restore old");
    let said = String::from_utf8_lossy(&refused.stderr);
    assert!(refused.status.code() == Some(1) && said.contains("A.broker leads; stop"), "{said}");

    pair.is_led_by(FIRST).await;
    for broker in [&mut pair.second, &mut pair.first] {
        broker.signal(Signal::KILL);
        broker.0.wait().unwrap();
    }
    until(async || run("restore old").status.success()).await;
    // What it replaced is a backup too.
    assert!(run("restore nodes/A.broker2/replaced-1.backup").status.success());
    assert!(run("restore old").status.success());

    pair.first = pair.site.start(FIRST);
    pair.is_led_by(FIRST).await;
    assert!(pair.site.read("A.broker.log").contains("from a backup"));
    pair.site.reserve().await.unwrap();
    pair.site.ingress_holds(2).await;
}
