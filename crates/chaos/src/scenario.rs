//! A scenario: a network, a load and faults, checked against each other.

use std::path::Path;
use std::time::Duration;

use flowlane_formats::{InputError, NetworkOptions, Source, built_in_networks, read_network};
use flowlane_model::{Network, closest};
use flowlane_node::resolve_gather;
use flowlane_protocol::Settings;
use toml::Spanned;

use crate::fault::Scheduled;
use crate::file::{File, LoadTable, Names, SettingsTable, VERSION};
use crate::schedule::{RandomFaults, Scheduler};
use flowlane_lab_core::{LoadOptions, Workload};

/// The whole history is kept in memory.
const LONGEST: Duration = Duration::from_secs(3_600);
const MOST_REQUESTS: f64 = 1e6;
/// Short enough that a load sees flows end, and so shares move.
const USUAL_HOLDING: Duration = Duration::from_secs(2);
const USUAL_PERIOD: Duration = Duration::from_secs(1);

macro_rules! built_in {
    ($($name:literal),+ $(,)?) => {
        [$(($name, include_str!(concat!("../scenarios/", $name, ".toml")))),+]
    };
}

const BUILT_IN: &[(&str, &str)] = &built_in![
    "broker-handover",
    "broker-outage",
    "broker-latency",
    "edge-restart",
    "old-stores",
    "two-leaders",
    "domains-apart",
    "random",
];

/// A scenario that is fit to run.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Scenario {
    /// Its file's name, without the folder and the extension.
    pub name: String,
    /// What its author says of it.
    pub description: String,
    /// Every node's settings.
    pub settings: Settings,
    /// Decides the requests and the seeded faults.
    pub seed: u64,
    pub(crate) brokers: u8,
    pub(crate) network: Network,
    pub(crate) load: LoadOptions,
    timed: Vec<Scheduled>,
    random_faults: Option<RandomFaults>,
}

impl Scenario {
    /// The names that stand for a scenario without a file.
    pub fn built_in() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|&(name, _)| name)
    }

    /// Reads a scenario file, or a built-in scenario.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        let word = path.to_string_lossy();
        if let Some((name, text)) = BUILT_IN.iter().find(|b| b.0 == word && !path.is_file()) {
            return Self::parse(&Source::from_bytes(*name, text.as_bytes())?, None);
        }
        if path.try_exists().unwrap_or(true) {
            return Self::parse(&Source::read(path)?, path.parent());
        }
        let remedy = match closest(&word, Self::built_in()) {
            Some(near) => format!("did you mean `{near}`?"),
            None => {
                let names: Vec<_> = Self::built_in().collect();
                format!("check the path, or use one of `{}`", names.join("`, `"))
            }
        };
        Err(InputError::new(word, format!("there is no such file or built-in scenario; {remedy}")))
    }

    /// Reads text that is in hand. Its network is built in, or a file relative to `folder`.
    pub fn parse(source: &Source, folder: Option<&Path>) -> Result<Self, InputError> {
        source.check_toml_version(VERSION)?;
        let file: File = source.parse_toml()?;
        let network = network(source, &file, folder)?;
        let load = load(source, &file.load, &network)?;
        let brokers = match &file.settings.brokers {
            Some(count) if !(1..=2).contains(count.get_ref()) => {
                let problem = "a domain has one broker or two; choose 1 or 2";
                return Err(source.error_at(count.span(), problem));
            }
            count => count.as_ref().map_or(1, |count| *count.get_ref()),
        };
        let (duration, has_standby) = (load.duration, brokers == 2);
        let scheduler = Scheduler { source, network: &network, duration, has_standby };
        let stem = Path::new(source.name()).file_stem().map(|stem| stem.to_string_lossy());
        Ok(Self {
            name: stem.filter(|stem| !stem.starts_with('.')).unwrap_or("scenario".into()).into(),
            settings: settings(source, &file.settings)?,
            seed: file.seed.unwrap_or(1),
            timed: scheduler.timed(&file.faults)?,
            random_faults: file
                .random
                .as_ref()
                .map(|table| scheduler.random_faults(table))
                .transpose()?,
            description: file.description.trim().into(),
            brokers,
            network,
            load,
        })
    }

    /// Leaves the load as it is, for a healthy run to compare with.
    pub fn remove_faults(&mut self) {
        (self.timed, self.random_faults) = (Vec::new(), None);
    }

    /// All the faults, in order of time.
    pub(crate) fn schedule(&self) -> Vec<Scheduled> {
        let mut schedule = self.timed.clone();
        if let Some(random_faults) = &self.random_faults {
            random_faults.draw_all(&self.network, self.load.duration, self.seed, &mut schedule);
        }
        schedule.sort_by_key(|scheduled| scheduled.at);
        schedule
    }
}

fn network(source: &Source, file: &File, folder: Option<&Path>) -> Result<Network, InputError> {
    let fail = |problem: &dyn std::fmt::Display| source.error_at(file.network.span(), problem);
    let name = file.network.get_ref().trim();
    let beside = folder.map(|folder| folder.join(name));
    let path = match beside {
        Some(path) if path.is_file() => path,
        _ if built_in_networks().any(|known| known == name) => name.into(),
        Some(path) => path,
        None => {
            return Err(fail(
                &"this is no built-in network; use `three-domains`, `mci`, `mesh15` or `classes`",
            ));
        }
    };
    let mut options = NetworkOptions::default();
    options.capacity = file.capacity.map(|rate| rate.0);
    options.default_capacity = file.default_capacity.map(|rate| rate.0);
    options.edges.clone_from(&file.edges);
    read_network(path, &options).map(|loaded| loaded.network).map_err(|e| fail(&as_keys(&e)))
}

/// The load and the network speak of flags, which are keys here.
fn as_keys(error: &dyn ToString) -> String {
    const KEYS: &str = "arrivals duration from to spread reshuffle capacity default-capacity edges";
    KEYS.split(' ').fold(error.to_string(), |text, key| {
        text.replace(&format!("--{key}"), &format!("`{}`", key.replace('-', "_")))
    })
}

fn load(
    source: &Source,
    table: &Spanned<LoadTable>,
    network: &Network,
) -> Result<LoadOptions, InputError> {
    let (place, table) = (table.span(), table.get_ref());
    let names = |names: &Names| -> Result<Vec<String>, InputError> {
        let known = |name: &Spanned<String>| match network.endpoint(name.get_ref().trim()) {
            Ok(_) => Ok(name.get_ref().trim().into()),
            Err(error) => Err(source.error_at(name.span(), error)),
        };
        names.iter().map(known).collect()
    };
    let mut load = LoadOptions::new(*table.arrivals.get_ref(), table.duration.get_ref().0);
    (load.from, load.to) = (names(&table.from)?, names(&table.to)?);
    load.warmup = table.warmup.map(|span| span.0).unwrap_or_default();
    load.rate = table.rate.map(|text| text.0);
    load.holding = Some(table.holding.map_or(USUAL_HOLDING, |span| span.0));
    load.spread = table.spread.map(|text| text.0).unwrap_or_default();
    load.reshuffle = table.reshuffle.map(|span| span.0);
    if load.duration > LONGEST {
        let problem = "a scenario lasts at most 1 h; shorten it, and run it with several seeds";
        return Err(source.error_at(table.duration.span(), problem));
    }
    let senders =
        if load.from.is_empty() { network.edge_routers().count() } else { load.from.len() };
    if load.arrivals * senders as f64 * load.duration.as_secs_f64() > MOST_REQUESTS {
        let problem = "a scenario has at most 1,000,000 requests; lower `arrivals` or `duration`";
        return Err(source.error_at(table.arrivals.span(), problem));
    }
    Workload::new(network, &load).map_err(|error| source.error_at(place, as_keys(&error)))?;
    Ok(load)
}

fn settings(source: &Source, table: &SettingsTable) -> Result<Settings, InputError> {
    let mut settings = Settings::default();
    settings.period = USUAL_PERIOD;
    settings.allocator = table.allocator.unwrap_or(settings.allocator);
    settings.lending = table.lending.unwrap_or(settings.lending);
    let (asked, place) = table.gather.as_ref().map(|on| (*on.get_ref(), on.span())).unzip();
    settings.gather = resolve_gather(asked, settings.lending)
        .map_err(|problem| source.error_at(place.unwrap_or_default(), problem))?;
    set(source, &mut settings, &table.k, |settings, k| settings.k = k)?;
    set(source, &mut settings, &table.period, |settings, span| settings.period = span.0)?;
    set(source, &mut settings, &table.lifetime, |settings, span| settings.lifetime = span.0)?;
    set(source, &mut settings, &table.restart_grace, |s, span| s.restart_grace = span.0)?;
    set(source, &mut settings, &table.blocking_target, |s, ratio| s.blocking_target = ratio)?;
    Ok(settings)
}

/// Sets one value at a time, so that whatever is then out of range is that one.
fn set<T: Copy>(
    source: &Source,
    settings: &mut Settings,
    value: &Option<Spanned<T>>,
    assign: impl FnOnce(&mut Settings, T),
) -> Result<(), InputError> {
    let Some(value) = value else { return Ok(()) };
    assign(settings, *value.get_ref());
    settings.check().map_err(|(_, problem)| source.error_at(value.span(), problem))
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEAD: &str = "network = 'three-domains'\n[load]\narrivals = 5\nduration = '10s'\n";

    fn parse(rest: &str) -> Result<Scenario, InputError> {
        Scenario::parse(&Source::from_bytes("s.toml", format!("{HEAD}{rest}").as_bytes())?, None)
    }

    #[test]
    fn every_shipped_file_is_built_in_and_has_faults() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("scenarios");
        let read = |entry: std::fs::DirEntry| Scenario::read(&entry.path()).unwrap();
        let shipped: Vec<_> = folder.read_dir().unwrap().flatten().map(read).collect();
        assert_eq!(shipped.len(), BUILT_IN.len());
        for scenario in shipped {
            assert!(!scenario.schedule().is_empty() && !scenario.description.is_empty());
            assert_eq!(
                Scenario::read(Path::new(&scenario.name)).unwrap().schedule(),
                scenario.schedule()
            );
        }
    }

    #[test]
    fn a_flap_repeats_and_a_fault_ends_with_the_load() {
        let faults = "[[fault]]\nat = '4s'\ndo = 'kill'\nnode = 'B.E1'\n\
                      [[fault]]\nat = '1s'\ndo = 'flap'\nlink = ['B.C2', 'B.C3']";
        let schedule = parse(faults).unwrap().schedule();
        let times: Vec<_> =
            schedule.iter().map(|p| (p.at.as_millis(), p.lasts.as_millis())).collect();
        assert_eq!(times, [(1_000, 150), (1_300, 150), (1_600, 150), (4_000, 6_000)]);
    }

    #[test]
    fn seeded_faults_follow_the_seed_and_never_clash() {
        let mut scenario = parse("[random]\ncount = 40").unwrap();
        let schedule = scenario.schedule();
        assert!(schedule.len() >= 40 && schedule == scenario.schedule());
        assert!(
            (1..schedule.len())
                .all(|n| schedule[..n].iter().all(|p| !p.clashes_with(&schedule[n])))
        );
        scenario.seed += 1;
        assert_ne!(schedule, scenario.schedule());
    }

    #[test]
    fn a_store_is_copied_before_it_is_restored_and_only_where_that_is_asked_for() {
        let copies = |text: &str| {
            let schedule = parse(text).unwrap().schedule();
            Vec::from_iter(schedule.iter().filter_map(|s| Some((s.backup()?.0, s.at))))
        };
        let timed = "[[fault]]\nat = '4s'\ndo = 'restore'\nnode = 'B.E1'\n";
        let [zero, three, four] = [0, 3, 4].map(Duration::from_secs);
        assert_eq!(copies(timed), [(zero, four)]);
        assert_eq!(copies(&format!("{timed}age = '1s'")), [(three, four)]);
        assert_eq!(copies("[random]\ncount = 40"), []);
        let drawn = copies("[random]\ncount = 5\nkinds = ['restore']");
        assert!(drawn.len() == 5 && drawn.iter().all(|(copied, at)| copied < at), "{drawn:?}");
    }

    #[test]
    fn it_gathers_unless_told_not_to_or_nobody_lends() {
        let gathers = |keys| parse(&format!("[settings]\n{keys}")).unwrap().settings.gather;
        assert_eq!(["", "gather = false", "lending = 'never'"].map(gathers), [true, false, false]);
    }

    #[test]
    fn the_grace_for_a_restart_can_be_set() {
        let grace = |keys| parse(&format!("[settings]\n{keys}")).unwrap().settings.restart_grace;
        let graces = ["", "restart_grace = '0s'", "restart_grace = '1h'"].map(grace);
        assert_eq!(graces.map(|span| span.as_secs()), [900, 0, 3_600]);
    }

    #[test]
    fn a_slip_is_named_with_its_line() {
        let fault = |keys: &str| format!("[[fault]]\nat = '1s'\n{}", keys.replace("; ", "\n"));
        let twice = fault("do = 'kill'; node = 'B.E1'; ") + &fault("do = 'pause'; node = 'B.E1'");
        for (rest, line, words) in [
            (fault("do = 'kil'"), 7, "did you mean `kill`"),
            (fault("do = 'kill'"), 5, "no target"),
            (fault("do = 'kill'; node = 'B.E9'"), 8, "B.E9"),
            (fault("do = 'kill'; link = ['A.E1', 'A.C1']"), 8, "takes no `link`"),
            (fault("do = 'kill'; node = 'B.E1'; during = 'hand-over'"), 9, "broker"),
            (fault("do = 'kill'; node = 'B.E1'; every = '1s'"), 9, "add `times`"),
            (fault("do = 'kill'; node = 'B.E1'; times = 4000000000"), 9, "1 to 1000"),
            (fault("do = 'kill'; node = 'B.E1'; times = 9; for = '1s'"), 6, "load ends at 10 s"),
            (fault("do = 'flap'; link = ['A.E1', 'B.E1']"), 8, "no link"),
            (fault("do = 'flap'; link = ['A.E1']"), 8, "two ends"),
            (fault("do = 'partition'; from = ['A']; to = ['C']"), 9, "never talk"),
            (fault("do = 'one-way'; from = ['A']; to = ['A.E1']"), 9, "both sides"),
            (fault("do = 'restore'; node = 'B.C1'"), 8, "name an edge router or a broker"),
            (fault("do = 'kill'; node = 'B.E1'; age = '1s'"), 9, "takes no `age`"),
            (fault("do = 'restore'; node = 'B.broker'; [settings]; brokers = 2"), 5, "two brokers"),
            (twice, 10, "overlaps `kill B.E1`"),
            ("[settings]\nrestart_grace = '25h'".into(), 6, "24h or less"),
            ("from = ['Z']".into(), 5, "Z"),
            ("reshuffle = '1s'".into(), 2, "add `spread` shifting"),
            (fault("do = 'kill'; node = 'etcd'"), 8, "etcd"),
            (fault("do = 'wipe'; node = 'etcd'; [settings]; brokers = 2"), 8, "killed or paused"),
            (fault("do = 'wipe'; node = 'B.broker'; [settings]; brokers = 2"), 5, "two brokers"),
            ("[settings]\nk = 17".into(), 6, "1 to 16"),
            ("[settings]\nlending = 'never'\ngather = true".into(), 7, "turn gathering off"),
            ("[random]\ncount = 1\nkinds = []".into(), 5, "empty"),
        ] {
            let message = parse(&rest).unwrap_err().to_string();
            let is_right =
                message.starts_with(&format!("s.toml:{line}:")) && message.contains(words);
            assert!(is_right, "{rest}\n{message}");
        }
    }
}
