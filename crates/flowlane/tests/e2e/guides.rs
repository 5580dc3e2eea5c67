//! The commands of the README and the guides that need no Docker.

use crate::guide::{check, follow};

#[test]
fn the_readme() {
    follow("README.md", "sh");
}

#[test]
fn the_testbed_guide() {
    follow("docs/guide/testbed.md", "sh");
}

#[test]
fn the_multicast_guide() {
    follow("docs/guide/multicast-experiment.md", "sh");
}

#[test]
fn the_chaos_guide() {
    follow("docs/guide/chaos-test.md", "sh");
}

#[test]
fn a_page_that_is_out_of_date_fails() {
    let page = "```sh\nflowlane --version\nflowlane inspect mci\n```\n\n```text\nflowlane ...\n```";
    assert_eq!(check(page, "sh"), Ok(()));
    for (right, wrong, problem) in [
        ("--version", "--edition", "the block at line 1 failed"),
        ("inspect mci", "inspect nowhere | cat", "the block at line 1 failed"),
        ("flowlane ...", "flowlane ... 1,000 routers ...", "the block at line 1 printed"),
        ("flowlane ...", "flowlane", "the block at line 1 printed"),
        ("```sh", "```bash", "no test would run"),
    ] {
        let found = check(&page.replace(right, wrong), "sh").unwrap_err();
        assert!(found.starts_with(problem), "{wrong}: {found}");
    }
}
