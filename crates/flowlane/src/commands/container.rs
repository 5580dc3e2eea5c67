//! `flowlane image`, and the commands that a lab's containers start with.

use std::ffi::OsString;
use std::net::Ipv4Addr;

use anyhow::Result;
use serde_json::json;

use crate::live::{LabArgs, block_on};
use crate::output::Output;

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  flowlane image
  cd docker && docker compose up -d

It needs no registry. `flowlane up --runtime docker` makes the same image for itself.")]
pub(crate) struct ImageArgs {
    /// The image's name
    #[arg(short, long, value_name = "NAME", default_value = "flowlane")]
    tag: String,
}

pub(crate) fn image(ImageArgs { tag }: &ImageArgs, out: &Output) -> Result<()> {
    let tools = flowlane_lab_core::build_image(tag)?;
    out.show(&json!({ "image": tag, "tools": tools }), || {
        format!("The image {tag} holds flowlane and: {}.", tools.join(" "))
    })
}

#[derive(clap::Subcommand)]
pub(crate) enum Inside {
    /// Run a daemon, and outlive it
    Run {
        /// The daemon's command, such as `edge --config FILE`
        #[arg(required = true, trailing_var_arg = true)]
        arguments: Vec<OsString>,
    },
    /// Write the keys and configs of the prebuilt lab
    Setup {
        /// The first address of its /24
        subnet: Ipv4Addr,
        /// The port on which its first node is published
        first_port: u16,
        #[command(flatten)]
        lab: LabArgs,
    },
}

pub(crate) fn inside(command: &Inside) -> Result<()> {
    block_on(async {
        Ok(match command {
            Inside::Run { arguments } => flowlane_lab_core::keep_daemon(arguments).await,
            Inside::Setup { subnet, first_port, lab } => {
                flowlane_lab_core::set_up_ready_lab(&lab.dir, *subnet, *first_port).await
            }
        }?)
    })
}
