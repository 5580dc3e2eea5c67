use std::time::Duration;

use super::bench::{Bench, PAPER};
use crate::world::Death;

#[test]
fn a_time_to_live_runs_true_through_any_step_of_the_wall_clock() {
    for step in [600, -600] {
        for when in ["before the request", "before the restart", "while it is down", "and a reboot"]
        {
            let mut bench = Bench::new(PAPER);
            let leaf = bench.at("B.E3");
            let step_if = |bench: &mut Bench, is_now: bool| {
                if is_now {
                    bench.0.step_clock(leaf, step).unwrap();
                }
            };
            step_if(&mut bench, when == "before the request");
            let mut request = bench.request("A.E1", "B.E3", 5);
            request.ttl = Duration::from_secs(60);
            bench.ask(request).unwrap();
            step_if(&mut bench, when == "before the restart" || when == "and a reboot");
            bench.stop("B.E3", Death::Kill);
            step_if(&mut bench, when == "while it is down");
            bench.wait(10.0);
            if when == "and a reboot" {
                let now = bench.0.now;
                bench.0.machines[leaf].reboot(now);
            }
            bench.start("B.E3");
            bench.wait(47.0);
            assert_eq!(bench.reserved("A.E1", "A.C1"), 5, "{step} s {when}");
            bench.wait(6.0);
            assert_eq!(bench.reserved("A.E1", "A.C1"), 0, "{step} s {when}");
        }
    }
}
