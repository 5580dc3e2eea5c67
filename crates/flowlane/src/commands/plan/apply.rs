//! `flowlane plan --apply` and `--save`, and `flowlane unplan`.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use flowlane_lab_core::Lab;
use flowlane_model::{Link, LinkId, Network, RouterId};
use flowlane_node::api;
use flowlane_plan::{Contracts, Pinned, Pipe};
use serde_json::json;

use crate::exit::Status;
use crate::live::{LabArgs, block_on};
use crate::output::{Output, note};

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  flowlane unplan

Flows that were admitted under a contract go on, as on-demand flows.")]
pub(crate) struct UnplanArgs {
    #[command(flatten)]
    lab: LabArgs,
}

pub(crate) fn unplan(args: &UnplanArgs, out: &Output) -> Result<()> {
    let lab = args.lab.open()?;
    apply(&lab, &vec![api::Plan::new(0); lab.network().domains().len()])?;
    out.show(&json!({ "contracts": 0 }), || "Nothing is set aside for contracts any more.".into())
}

/// By domain, its part of the plan, which shows nothing of the others' interiors.
pub(super) fn by_domain(
    network: &Network,
    contracts: &Contracts,
    pinned: &Pinned,
) -> Vec<api::Plan> {
    let mut plans = vec![api::Plan::new(contracts.lead.as_secs() as u32); network.domains().len()];
    let contract = |pipe: &Pipe| api::Contract {
        name: pipe.contract.to_string(),
        from: network[pipe.from].name.to_string(),
        to: network[pipe.to].name.to_string(),
        rate_bps: pipe.rate.bps(),
        windows_s: pipe.windows.iter().map(|w| [w.start, w.end].map(|s| s.max(0) as u64)).collect(),
    };
    for pool in &pinned.pools {
        let mut stretches: Vec<&[LinkId]> =
            pool.links.chunk_by(|_, &next| !network[next].peering).collect();
        // The sender's edge router checks the contract even if it is also the way out.
        stretches.extend(network[pool.links[0]].peering.then_some(&[][..]));
        for links in stretches {
            let start = links.first().map_or(pool.pipes[0].from, |&link| network[link].from);
            let end = links.last().map_or(start, |&link| network[link].to);
            plans[network[end].domain.index()].pools.push(api::Pool {
                path: network.path_names(start, links).iter().map(ToString::to_string).collect(),
                oversubscription: pool.pipes[0].oversubscription,
                contracts: pool.pipes.iter().map(contract).collect(),
            });
        }
    }
    plans
}

/// The lab, if it runs the network that is being planned for.
pub(super) fn open(args: &LabArgs, network: &Network) -> Result<Lab> {
    let lab = args.open()?;
    let wiring = |network: &Network| {
        let name = |router: RouterId| network[router].name.clone();
        let named = |link: &Link| (name(link.from), name(link.to), link.reservable());
        let mut links: Vec<_> = network.links().iter().map(named).collect();
        links.sort();
        (links, network.domains().iter().map(|domain| domain.name.clone()).collect::<Vec<_>>())
    };
    if wiring(lab.network()) != wiring(network) {
        let problem = "the lab runs another network; give the NETWORK and flags that `up` had";
        return Err(Status::BadInput.because(problem));
    }
    Ok(lab)
}

pub(super) fn apply(lab: &Lab, plans: &[api::Plan]) -> Result<()> {
    block_on(async {
        for (domain, plan) in lab.network().domain_ids().zip(plans) {
            let name = &lab.network()[domain].name;
            let is_in_force =
                lab.apply_plan(domain, plan).await.with_context(|| match domain.index() {
                    0 => "no domain has taken the plan".into(),
                    _ => format!("only the domains before {name} have taken the plan"),
                })?;
            if !is_in_force {
                note(format_args!("warning: {name} has stored the plan, but has yet to act on it"));
            }
        }
        Ok(())
    })
}

pub(super) fn save(dir: &Path, network: &Network, plans: &[api::Plan]) -> Result<()> {
    let stems = network.domains().iter().map(|domain| domain.name.replace('/', "_"));
    let files: Vec<_> = stems.map(|stem| dir.join(format!("{stem}.json"))).collect();
    let mut taken = BTreeSet::new();
    for file in &files {
        if !taken.insert(file) {
            let problem = format!("two domains would be saved as {}; rename one", file.display());
            return Err(Status::BadInput.because(problem));
        }
    }
    for (file, plan) in files.iter().zip(plans) {
        let text = serde_json::to_string(plan)? + "\n";
        fs::create_dir_all(dir).and_then(|()| fs::write(file, text)).map_err(|error| {
            let file = file.display();
            Status::BadInput.because(format!("cannot write {file}: {error}; give --save another"))
        })?;
    }
    Ok(())
}
