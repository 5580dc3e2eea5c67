//! Class types, and the limits on what each may reserve of a link (RFC 4124).

use std::fmt;
use std::str::FromStr;

use crate::bandwidth::trim_fraction;
use crate::error::{check_name, printable};
use crate::{Bandwidth, Name, NetworkError, UnitError, closest};

/// The most class types in a network.
pub const MAX_CLASSES: usize = 8;
/// The weakest set-up or holding priority. The strongest is 0.
pub const LOWEST_PRIORITY: u8 = 7;

const MILLION: u32 = 1_000_000;
const EXPEDITED: u8 = 46;

/// A part of a link, in millionths. Written `30%`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Percent(u32);

impl Percent {
    /// All of it.
    pub const WHOLE: Self = Self(MILLION);

    /// From a whole number of percent, up to 100.
    pub fn new(percent: u8) -> Self {
        Self(u32::from(percent.min(100)) * (MILLION / 100))
    }

    /// This part of `whole`, rounded down.
    #[inline]
    pub fn of(self, whole: Bandwidth) -> Bandwidth {
        let (bps, part, million) = (whole.bps(), u64::from(self.0), u64::from(MILLION));
        Bandwidth::from_bps(bps / million * part + bps % million * part / million)
    }

    /// The least whole [of](Self::of) which this part is `part`. Saturates if there is none.
    pub fn whole_for(self, part: Bandwidth) -> Bandwidth {
        let whole = (u128::from(part.bps()) * u128::from(MILLION)).div_ceil(self.0.max(1).into());
        Bandwidth::from_bps(whole.try_into().unwrap_or(u64::MAX))
    }
}

impl fmt::Display for Percent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let number = format!("{}.{:04}", self.0 / 10_000, self.0 % 10_000);
        f.pad(&format!("{}%", trim_fraction(&number)))
    }
}

impl FromStr for Percent {
    type Err = UnitError;
    fn from_str(text: &str) -> Result<Self, UnitError> {
        let number = text.trim().strip_suffix('%').and_then(|n| n.trim().parse::<f64>().ok());
        let number = number.filter(|number| (0.0..=100.0).contains(number));
        number.map(|number| Self((number * 1e4).round() as u32)).ok_or_else(|| {
            UnitError::new(text, "is not a part of a link; write one from `0%` to `100%`")
        })
    }
}

/// What the classes' limits mean.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum ConstraintModel {
    /// A class's limit covers it and all later classes together (RFC 4127).
    #[default]
    RussianDolls,
    /// A class's limit covers it alone (RFC 4125).
    MaximumAllocation,
    /// A class may pass its limit while it leaves this part of the link free (RFC 4126).
    AllocationWithReservation(Percent),
}

impl ConstraintModel {
    /// The RFCs' abbreviation, as a network file has it.
    pub const fn name(self) -> &'static str {
        match self {
            Self::RussianDolls => "rdm",
            Self::MaximumAllocation => "mam",
            Self::AllocationWithReservation(_) => "mar",
        }
    }
}

/// A class of reserved traffic.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClassType {
    /// Its name.
    pub name: Name,
    /// The code point of its packets.
    pub dscp: u8,
    /// Its bandwidth constraint, as a part of what may be reserved on a link.
    pub limit: Percent,
    /// A request may pre-empt reservations whose holding priority is a larger number than this.
    pub setup_priority: u8,
    /// See `setup_priority`.
    pub holding_priority: u8,
}

impl ClassType {
    /// A class with no limit and the lowest priorities.
    pub fn new(name: &str, dscp: u8) -> Self {
        let (setup_priority, holding_priority) = (LOWEST_PRIORITY, LOWEST_PRIORITY);
        Self { name: name.into(), dscp, limit: Percent::WHOLE, setup_priority, holding_priority }
    }
}

/// A network's class types, CT0 first. All its domains have the same.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Classes {
    model: ConstraintModel,
    types: Vec<ClassType>,
}

impl Default for Classes {
    /// One class, `standard`, with expedited forwarding.
    fn default() -> Self {
        let types = vec![ClassType::new("standard", EXPEDITED)];
        Self { model: ConstraintModel::default(), types }
    }
}

impl Classes {
    /// Checks the classes. The error has the position of the first that is wrong.
    pub fn new(
        model: ConstraintModel,
        types: Vec<ClassType>,
    ) -> Result<Self, (usize, NetworkError)> {
        if types.is_empty() {
            return Err((0, NetworkError::BadClass("there is no class; declare one".into())));
        }
        for (at, class) in types.iter().enumerate() {
            check(model, &types[..at], class).map_err(|error| (at, error))?;
        }
        Ok(Self { model, types })
    }

    /// What the limits mean.
    pub fn model(&self) -> ConstraintModel {
        self.model
    }

    /// The classes by number. The first is that of joins, and of requests that name none.
    pub fn types(&self) -> &[ClassType] {
        &self.types
    }

    /// The number of the class with this name, in any case.
    pub fn find(&self, name: &str) -> Result<u8, NetworkError> {
        let names = || self.types.iter().map(|class| &*class.name);
        let found = (0..).zip(names()).find(|(_, known)| known.eq_ignore_ascii_case(name.trim()));
        found.map(|(number, _)| number).ok_or_else(|| NetworkError::Unknown {
            kind: "class",
            name: printable(name),
            remedy: match closest(name, names()) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!(
                    "choose from `{}`, or declare a [[class]] in the network file",
                    names().collect::<Vec<_>>().join("`, `")
                ),
            },
        })
    }
}

fn check(
    model: ConstraintModel,
    earlier: &[ClassType],
    class: &ClassType,
) -> Result<(), NetworkError> {
    let &ClassType { ref name, dscp, limit, setup_priority, holding_priority } = class;
    check_name(name)?;
    let outer = earlier.last().filter(|_| model == ConstraintModel::RussianDolls);
    let is_soft = matches!(model, ConstraintModel::AllocationWithReservation(_));
    let problem = if earlier.len() == MAX_CLASSES {
        format!("a network has at most {MAX_CLASSES} classes; merge some")
    } else if earlier.iter().any(|other| other.name.eq_ignore_ascii_case(name)) {
        return Err(NetworkError::Duplicate(name.to_string()));
    } else if !(1..64).contains(&dscp) {
        format!("`{name}` has code point {dscp}; choose from 1 to 63, since 0 is best effort")
    } else if let Some(other) = earlier.iter().find(|other| other.dscp == dscp) {
        format!("`{name}` has the code point of `{}`; give each class its own", other.name)
    } else if setup_priority.max(holding_priority) > LOWEST_PRIORITY {
        format!("`{name}` has a priority out of range; choose from 0, the strongest, to 7")
    } else if holding_priority > setup_priority {
        format!(
            "`{name}` would pre-empt itself; make its holding priority {setup_priority} or less"
        )
    } else if limit == Percent(0) && !is_soft {
        format!("`{name}` could reserve nothing; give it a limit above 0%")
    } else if let Some(outer) = outer.filter(|outer| limit > outer.limit) {
        format!(
            "Russian dolls nest, so the limit of `{name}` is part of the {} of `{}`; lower it, or \
             list the classes from the widest to the narrowest",
            outer.limit, outer.name
        )
    } else {
        return Ok(());
    };
    Err(NetworkError::BadClass(problem))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentage_reads_back_and_its_whole_is_the_least() {
        for text in ["0%", "0.0001%", "12.5%", "30%", "100%"] {
            let percent: Percent = text.parse().unwrap();
            assert_eq!(percent.to_string(), text);
            for part in [1, 7, 999_999_937].map(Bandwidth::from_bps) {
                let whole = percent.whole_for(part);
                let less = whole - Bandwidth::from_bps(1);
                assert!(text == "0%" || percent.of(whole) >= part && percent.of(less) < part);
            }
        }
        for bad in ["30", "0.3", "101%", "-1%", "nan%", "%"] {
            assert!(bad.parse::<Percent>().is_err(), "{bad}");
        }
    }
}
