//! One run, from starting the lab to the verdict.

use std::path::{Path, PathBuf};
use std::pin::pin;
use std::{fs, thread};

use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::Instant;

use crate::check::Judge;
use crate::history::{Flow, History};
use crate::injector::Injector;
use crate::{ChaosReport, Scenario, drain, observer, timeline};
use flowlane_lab_core::parts::{Nodes, record_load};
use flowlane_lab_core::{Lab, LabError, Result, RuntimeKind, UpOptions, Workload, down};

/// Where and how to run a scenario.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ChaosOptions {
    /// The folder of the run's lab, which keeps its logs, its timeline and its requests.
    pub dir: PathBuf,
    /// How the lab is started. The scenario's settings and brokers replace these.
    pub up: UpOptions,
}

impl ChaosOptions {
    /// On the process runtime.
    pub fn new(dir: impl Into<PathBuf>) -> Self {
        Self { dir: dir.into(), up: UpOptions::default() }
    }
}

impl Scenario {
    /// Runs the scenario in a lab of its own, which is taken down whatever happens, also when
    /// `cancel` ends. `tell` gets a line for each step. A broken promise is in the report, and
    /// an error means that there is no verdict.
    pub async fn run(
        &self,
        options: &ChaosOptions,
        cancel: impl Future<Output = ()>,
        mut tell: impl FnMut(&str),
    ) -> Result<ChaosReport> {
        let mut load = self.load.clone();
        load.seed = self.seed;
        let workload = Workload::new(&self.network, &load)?;
        let (dir, mut cancel) = (&options.dir, pin!(cancel));
        let mut up = options.up.clone();
        (up.settings, up.brokers) = (self.settings.clone(), self.brokers);
        tell(&format!("Starting {} nodes in {}", self.network.nodes().count(), dir.display()));
        let lab = Lab::up(dir, &self.network, &up, &mut cancel).await?;
        // An earlier run's verdict must not pass for this one's.
        timeline::FILES.iter().for_each(|name| drop(fs::remove_file(dir.join(name))));

        let stop = watch::Sender::new(false);
        let (news, mut lines) = mpsc::unbounded_channel();
        let mut threads = Vec::new();
        let history = {
            let mut recording =
                pin!(self.record(lab.nodes(), &workload, &stop, news, &mut threads));
            loop {
                tokio::select! {
                    biased;
                    Some(line) = lines.recv() => tell(&line),
                    () = &mut cancel => {
                        break Err(LabError::Failed("interrupted; the lab has been taken down".into()));
                    }
                    history = &mut recording => break history,
                }
            }
        };
        // The injector must not start a node behind the back of `down`.
        drop(stop);
        threads.into_iter().for_each(|thread| drop(thread.join()));
        let ended = down(dir).await;
        let history = history?;
        ended?;

        let has_dataplane = up.runtime != RuntimeKind::Process;
        let judge = Judge::new(lab.network(), &history, self.settings.lifetime, has_dataplane);
        let mut report = ChaosReport::new(self, up.runtime, &judge);
        report.timeline = timeline::write(dir, &self.description, &report, &judge)?;
        Ok(report)
    }

    async fn record(
        &self,
        lab: &Nodes,
        workload: &Workload,
        stop: &watch::Sender<bool>,
        news: mpsc::UnboundedSender<String>,
        threads: &mut Vec<thread::JoinHandle<()>>,
    ) -> Result<History> {
        let (dir, duration, period) = (lab.dir(), self.load.duration, self.settings.period);
        let (schedule, seconds) = (self.schedule(), duration.as_secs_f64());
        let _ = news.send(format!("Running the load for {seconds} s"));
        let (start, stopped) = (Instant::now(), stop.subscribe());
        let readings = beside(dir, threads, async move |lab| {
            Ok(observer::watch(lab, start, duration, stopped).await)
        });
        let (mut stopped, injector_news) = (stop.subscribe(), news.clone());
        let injected = beside(dir, threads, async move |lab| {
            let mut injector = Injector::new(lab, start, period, injector_news);
            tokio::select! {
                _ = stopped.changed() => {}
                done = injector.carry_out(schedule) => done?,
            }
            Ok((injector.done, injector.crashes))
        });
        let load = async { Ok(record_load(lab, workload, start).await) };
        let (records, (mut faults, mut crashes)) = tokio::try_join!(load, injected)?;
        let mut flows: Vec<_> =
            records.into_iter().map(|r| Flow::of(lab.network(), start, r)).collect();
        flows.sort_by_key(|flow| flow.asked);
        faults.sort_by_key(|fault| fault.began);

        let _ = news.send("Waiting for every link to return to zero".into());
        let mut last = Injector::new(lab, start, period, news);
        last.revive_crashed(lab.process_names()).await?;
        crashes.append(&mut last.crashes);
        let leaks = drain::drain(lab, start, self.settings.lifetime, &flows, &faults).await?;
        stop.send_replace(true);
        let readings = readings.await?;
        Ok(History { flows, readings, faults, crashes, leaks, end: start.elapsed() })
    }
}

/// Starts `work` on a thread with its own handle on the lab, so that neither its blocking calls nor
/// its parsing count in the load's latency.
fn beside<T: Send + 'static, W: AsyncFnOnce(&Nodes) -> Result<T> + Send + 'static>(
    dir: &Path,
    threads: &mut Vec<thread::JoinHandle<()>>,
    work: W,
) -> impl Future<Output = Result<T>> + use<T, W> {
    let (dir, (sender, receiver)) = (dir.to_owned(), oneshot::channel());
    let run = move || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(LabError::io("start an event loop for", &dir))?;
        runtime.block_on(async { work(Lab::open(&dir)?.nodes()).await })
    };
    threads.push(thread::spawn(move || drop(sender.send(run()))));
    let crashed = |_| LabError::Failed("a thread of the checker crashed".into());
    async move { receiver.await.map_err(crashed)? }
}
