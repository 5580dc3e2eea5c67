//! Changes to the chains and sets of a router's nftables tables, and lists of them.

use netlink_packet_core::{NLM_F_APPEND, NLM_F_CREATE, NLM_F_DUMP};

use super::rule::{Rule, Verdict, data};
use super::{Attributes, Message, Requests, Socket, array_at, attribute, attributes, text};
use crate::error::Error;

/// The name of each of a router's tables.
pub(in crate::linux) const TABLE_NAME: &str = "flowlane";
/// `NFNLGRP_NFTABLES`, where changes are announced.
pub(in crate::linux) const CHANGES: u32 = 7;

const SUBSYSTEM: u8 = 10;
const BATCH_BEGIN: u16 = 16;
const BATCH_END: u16 = 17;
const HEADER_LENGTH: usize = 4;
const ANONYMOUS_SET: u32 = 1;
/// So many of the largest elements fit in one attribute.
const ELEMENTS_PER_REQUEST: usize = 400;

#[derive(Clone, Copy)]
enum Request {
    NewChain = 3,
    GetChain = 4,
    DeleteChain = 5,
    NewRule = 6,
    DeleteRule = 8,
    GetSet = 10,
    DeleteSet = 11,
    NewElement = 12,
    GetElement = 13,
    DeleteElement = 14,
}

/// One of a router's tables, by the number of its family.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::linux) enum Table {
    Inet = 1,
    Ip = 2,
    Netdev = 5,
    Ip6 = 10,
}

impl Table {
    /// The family, as `nft` writes it.
    pub(in crate::linux) fn family(self) -> &'static str {
        match self {
            Self::Inet => "inet",
            Self::Ip => "ip",
            Self::Netdev => "netdev",
            Self::Ip6 => "ip6",
        }
    }

    /// Adds a request about this table, whose name is the first attribute of them all.
    fn ask(self, to: &mut Requests, what: Request, flags: u16, fill: impl FnOnce(&mut Attributes)) {
        let kind = u16::from_be_bytes([SUBSYSTEM, what as u8]);
        to.push(kind, flags, &[self as u8, 0, 0, 0], |out| fill(out.text(1, TABLE_NAME)));
    }

    fn list(
        self,
        socket: &mut Socket,
        what: Request,
        fill: impl FnOnce(&mut Attributes),
    ) -> Result<Vec<Message>, Error> {
        let mut requests = Requests::default();
        self.ask(&mut requests, what, NLM_F_DUMP, fill);
        let mut answers = socket.run(&requests)?;
        answers.retain(|answer| table_of(answer) == Some(self));
        Ok(answers)
    }

    pub(in crate::linux) fn chains(self, socket: &mut Socket) -> Result<Vec<String>, Error> {
        let chains = self.list(socket, Request::GetChain, |_| {})?;
        Ok(chains.iter().filter_map(|chain| chain.attribute(HEADER_LENGTH, 3).map(text)).collect())
    }

    /// The sets and maps that have names.
    pub(in crate::linux) fn sets(self, socket: &mut Socket) -> Result<Vec<String>, Error> {
        let name = |set: &Message| {
            let flags = set.attribute(HEADER_LENGTH, 3).and_then(|flags| array_at(flags, 0));
            let is_named = flags.map_or(0, u32::from_be_bytes) & ANONYMOUS_SET == 0;
            set.attribute(HEADER_LENGTH, 2).filter(|_| is_named).map(text)
        };
        Ok(self.list(socket, Request::GetSet, |_| {})?.iter().filter_map(name).collect())
    }

    /// The keys of a map, each with its data.
    pub(in crate::linux) fn entries(
        self,
        socket: &mut Socket,
        map: &str,
    ) -> Result<Vec<[Vec<u8>; 2]>, Error> {
        self.read(socket, map, |element| Some([part(element, 1)?, part(element, 2)?]))
    }

    /// The keys of a set that counts, each with its packets and bytes.
    pub(in crate::linux) fn counts(
        self,
        socket: &mut Socket,
        set: &str,
    ) -> Result<Vec<Count>, Error> {
        self.read(socket, set, |element| {
            let counter = attribute(attribute(element, 7)?, 2)?;
            let number = |kind| array_at(attribute(counter, kind)?, 0).map(u64::from_be_bytes);
            Some((part(element, 1)?, [number(2)?, number(1)?]))
        })
    }

    fn read<T>(
        self,
        socket: &mut Socket,
        set: &str,
        read: impl Fn(&[u8]) -> Option<T>,
    ) -> Result<Vec<T>, Error> {
        let answers = self.list(socket, Request::GetElement, |out| _ = out.text(2, set))?;
        let lists = answers.iter().filter_map(|answer| answer.attribute(HEADER_LENGTH, 3));
        Ok(lists.flat_map(attributes).filter_map(|(_, element)| read(element)).collect())
    }
}

/// The key or the data of an element.
fn part(element: &[u8], kind: u16) -> Option<Vec<u8>> {
    Some(attribute(attribute(element, kind)?, 1)?.to_vec())
}

/// Which of a router's tables a message is about, if any.
pub(in crate::linux) fn table_of(message: &Message) -> Option<Table> {
    let name = message.attribute(HEADER_LENGTH, 1).map(text)?;
    let family = *message.payload.first().filter(|_| name == TABLE_NAME)?;
    [Table::Inet, Table::Ip, Table::Netdev, Table::Ip6]
        .into_iter()
        .find(|&table| table as u8 == family)
}

/// What a key of a set leads to.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(in crate::linux) enum Value {
    /// The set is no map.
    Nothing,
    Data(Vec<u8>),
    Verdict(Verdict),
}

/// A key, and the packets and bytes that have had it.
pub(in crate::linux) type Count = (Vec<u8>, [u64; 2]);

/// A key and its value.
pub(in crate::linux) type Element = (Vec<u8>, Value);

/// Changes that packets see all at once, or not at all.
pub(in crate::linux) struct Transaction(Requests);

impl Transaction {
    pub(in crate::linux) fn new() -> Self {
        let mut requests = Requests::default();
        requests.push(BATCH_BEGIN, 0, &[0, 0, 0, SUBSYSTEM], |_| {});
        Self(requests)
    }

    pub(in crate::linux) fn commit(mut self, socket: &mut Socket) -> Result<(), Error> {
        if self.0.count > 1 {
            self.0.push(BATCH_END, 0, &[0, 0, 0, SUBSYSTEM], |_| {});
            socket.run(&self.0)?;
        }
        Ok(())
    }

    pub(in crate::linux) fn add_chain(&mut self, table: Table, chain: &str) {
        table.ask(&mut self.0, Request::NewChain, NLM_F_CREATE, |out| _ = out.text(3, chain));
    }

    pub(in crate::linux) fn flush_chain(&mut self, table: Table, chain: &str) {
        table.ask(&mut self.0, Request::DeleteRule, 0, |out| _ = out.text(2, chain));
    }

    pub(in crate::linux) fn delete_chain(&mut self, table: Table, chain: &str) {
        table.ask(&mut self.0, Request::DeleteChain, 0, |out| _ = out.text(3, chain));
    }

    /// Appends a rule. `index` finds an interface by its name.
    pub(in crate::linux) fn add_rule(
        &mut self,
        (table, chain): (Table, &str),
        rule: &Rule,
        index: &impl Fn(&str) -> u32,
    ) {
        table.ask(&mut self.0, Request::NewRule, NLM_F_CREATE | NLM_F_APPEND, |out| {
            out.text(2, chain).nested(4, |out| rule.iter().for_each(|each| each.write(index, out)));
        });
    }

    pub(in crate::linux) fn flush_set(&mut self, table: Table, set: &str) {
        table.ask(&mut self.0, Request::DeleteElement, 0, |out| _ = out.text(2, set));
    }

    pub(in crate::linux) fn delete_set(&mut self, table: Table, set: &str) {
        table.ask(&mut self.0, Request::DeleteSet, 0, |out| _ = out.text(2, set));
    }

    pub(in crate::linux) fn add_elements(&mut self, set: (Table, &str), all: &[Element]) {
        self.elements(Request::NewElement, NLM_F_CREATE, set, all, |(key, value), out| {
            data(out, 1, key);
            match value {
                Value::Nothing => {}
                Value::Data(bytes) => data(out, 2, bytes),
                Value::Verdict(verdict) => verdict.write(out, 2),
            }
        });
    }

    pub(in crate::linux) fn delete_elements(&mut self, set: (Table, &str), keys: &[Vec<u8>]) {
        self.elements(Request::DeleteElement, 0, set, keys, |key, out| data(out, 1, key));
    }

    fn elements<T>(
        &mut self,
        what: Request,
        flags: u16,
        (table, set): (Table, &str),
        elements: &[T],
        write: impl Fn(&T, &mut Attributes),
    ) {
        for part in elements.chunks(ELEMENTS_PER_REQUEST) {
            table.ask(&mut self.0, what, flags, |out| {
                out.text(2, set).nested(3, |out| {
                    part.iter().for_each(|element| _ = out.nested(1, |out| write(element, out)));
                });
            });
        }
    }
}
