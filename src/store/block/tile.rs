//! The genotypes of one tile of samples in one block: common alleles as PBWT columns, and rare ones as lists.

use super::{Tiling, is_common};
use crate::error::Result;
use crate::genome::codec::{Decoder, Encoder, damaged};
use crate::genome::{Calls, IndexSet, Phased, Record, Selection};
use crate::pbwt::{Column, Order};

/// A record's shape is a number: its ALT count, above these flags. 0 is a record without GT.
const CALLED: u64 = 1;
const SOME_MISSING: u64 = 2;
const SOME_HAPLOID: u64 = 4;
const ALL_PHASED: u64 = 8;
const SOME_PHASED: u64 = 16;
const FLAG_BITS: u32 = 5;

/// After the shape, one of these for each ALT.
const CARRIERS: u64 = 0;
const ALL_BUT: u64 = 1;
const COLUMN: u64 = 2;

enum Allele {
    Carriers(IndexSet),
    AllBut(IndexSet),
    Common(Column),
}

/// A record's [`Calls`], with the alleles as they are stored.
pub struct Coded {
    alts: Vec<Allele>,
    pub haploid: IndexSet,
    missing: IndexSet,
    phased: Phased,
}

/// Codes a tile's share of the records, and moves its order past them.
pub fn encode_tile(records: &[Record], tiling: Tiling, tile: usize, order: &mut Order) -> [Vec<u8>; 5] {
    let [mut start, mut shapes, mut columns, mut lists, mut exceptions] = [const { Vec::new() }; 5];
    // A chromosome starts in the samples' own order, and a block of rare variants needs none.
    let common = records.iter().flat_map(|record| &record.calls).flat_map(|calls| &calls.alts).any(is_common);
    if common && !order.haplotypes().is_sorted() {
        order.encode(&mut start);
    }
    for record in records {
        let Some(Calls { alts, missing, haploid, phased }) = &record.calls else {
            shapes.number(0);
            continue;
        };
        let mut shape = CALLED | (alts.len() as u64) << FLAG_BITS;
        let mut except = |set: &IndexSet, flag: u64| {
            shape |= flag;
            tiling.cut(set, tile).encode(&mut exceptions);
        };
        for (set, flag) in [(missing, SOME_MISSING), (haploid, SOME_HAPLOID)] {
            if !set.is_empty() {
                except(set, flag);
            }
        }
        match phased {
            Phased::Only(samples) => except(samples, SOME_PHASED),
            Phased::All => shape |= ALL_PHASED,
            Phased::None => {}
        }
        shapes.number(shape);
        for carriers in alts {
            let own = tiling.cut(carriers, tile);
            if is_common(carriers) {
                shapes.number(COLUMN);
                order.push(&own).encode(&mut columns);
            } else if 2 * carriers.len() > carriers.universe() {
                shapes.number(ALL_BUT);
                own.complement().encode(&mut lists);
            } else {
                shapes.number(CARRIERS);
                own.encode(&mut lists);
            }
        }
    }
    [start, shapes, columns, lists, exceptions]
}

pub struct Tile {
    samples: usize,
    streams: [Vec<u8>; 5],
}

impl Tile {
    pub fn new(samples: usize, streams: [Vec<u8>; 5]) -> Self {
        Self { samples, streams }
    }

    /// The order before the block's first column. Meaningless if it has none.
    pub fn order(&self) -> Result<Order> {
        match &self.streams[0][..] {
            [] => Ok(Order::identity(2 * self.samples)),
            start => Order::decode(2 * self.samples, &mut Decoder(start)),
        }
    }

    pub fn records(&self) -> Records<'_> {
        let [_, shapes, columns, lists, exceptions] = self.streams.each_ref().map(|stream| Decoder(stream));
        Records { samples: self.samples, shapes, columns, lists, exceptions }
    }

    /// Every sample's calls at some records, given in rising order.
    pub fn calls(&self, wanted: &[usize]) -> Result<Vec<Option<Calls>>> {
        let decode = |order: &mut Order, Coded { alts, haploid, missing, phased }| {
            let alts = alts.into_iter().map(|allele| match allele {
                Allele::Carriers(carriers) => carriers,
                Allele::AllBut(others) => others.complement(),
                Allele::Common(column) => order.pop(&column),
            });
            Calls { alts: alts.collect(), missing, haploid, phased }
        };
        self.walk(wanted, self.order()?, Order::advance, decode)
    }

    /// Some samples' calls at some records. Their haplotypes alone are followed through the columns.
    pub fn calls_of(&self, chosen: &Selection, wanted: &[usize]) -> Result<Vec<Option<Calls>>> {
        let decode = |follower: &mut Follower, coded: Coded| Calls {
            alts: Vec::from_iter(coded.alts.iter().map(|allele| match allele {
                Allele::Carriers(carriers) => chosen.set(carriers),
                Allele::AllBut(others) => chosen.set(others).complement(),
                Allele::Common(column) => follower.step(column),
            })),
            missing: chosen.set(&coded.missing),
            haploid: chosen.set(&coded.haploid),
            phased: match coded.phased {
                Phased::Only(samples) => Phased::Only(chosen.set(&samples)),
                alike => alike,
            },
        };
        let follower = Follower::new(&self.order()?, chosen.samples());
        self.walk(wanted, follower, Follower::pass, decode)
    }

    /// Decodes the wanted records, and passes the columns of those between.
    fn walk<S>(
        &self,
        wanted: &[usize],
        mut state: S,
        pass: impl Fn(&mut S, &Column),
        decode: impl Fn(&mut S, Coded) -> Calls,
    ) -> Result<Vec<Option<Calls>>> {
        let mut found = Vec::with_capacity(wanted.len());
        let (mut records, mut next) = (self.records(), 0);
        for &record in wanted {
            (next..record).try_for_each(|_| records.pass(|column| pass(&mut state, column)))?;
            found.push(records.read()?.map(|coded| decode(&mut state, coded)));
            next = record + 1;
        }
        Ok(found)
    }
}

/// A tile's records in turn. Reading past the last is an error.
pub struct Records<'a> {
    samples: usize,
    shapes: Decoder<'a>,
    columns: Decoder<'a>,
    lists: Decoder<'a>,
    exceptions: Decoder<'a>,
}

impl Records<'_> {
    pub fn read(&mut self) -> Result<Option<Coded>> {
        let (shape, haplotypes) = (self.shapes.number()?, 2 * self.samples);
        if shape & CALLED == 0 {
            return Ok(None);
        }
        let mut exception = |flag: u64, universe: usize| match shape & flag {
            0 => Ok(IndexSet::empty(universe)),
            _ => IndexSet::decode(universe, &mut self.exceptions),
        };
        let (missing, haploid) = (exception(SOME_MISSING, haplotypes)?, exception(SOME_HAPLOID, self.samples)?);
        let phased = match shape & (ALL_PHASED | SOME_PHASED) {
            0 => Phased::None,
            ALL_PHASED => Phased::All,
            _ => Phased::Only(exception(SOME_PHASED, self.samples)?),
        };
        let count = usize::from(u16::try_from(shape >> FLAG_BITS).map_err(|_| damaged())?);
        let mut alts = Vec::with_capacity(count);
        for _ in 0..count {
            alts.push(match self.shapes.number()? {
                CARRIERS => Allele::Carriers(IndexSet::decode(haplotypes, &mut self.lists)?),
                ALL_BUT => Allele::AllBut(IndexSet::decode(haplotypes, &mut self.lists)?),
                COLUMN => Allele::Common(Column::decode(haplotypes, &mut self.columns)?),
                _ => return Err(damaged()),
            });
        }
        Ok(Some(Coded { alts, haploid, missing, phased }))
    }

    /// Moves past a record, of which only the columns are decoded.
    fn pass(&mut self, mut visit: impl FnMut(&Column)) -> Result<()> {
        let (shape, haplotypes) = (self.shapes.number()?, 2 * self.samples);
        for (flag, universe) in [(SOME_MISSING, haplotypes), (SOME_HAPLOID, self.samples), (SOME_PHASED, self.samples)]
        {
            if shape & flag != 0 {
                IndexSet::skip(universe, &mut self.exceptions)?;
            }
        }
        (0..shape >> FLAG_BITS).try_for_each(|_| match self.shapes.number()? {
            COLUMN => Column::decode(haplotypes, &mut self.columns).map(|column| visit(&column)),
            _ => IndexSet::skip(haplotypes, &mut self.lists),
        })
    }
}

impl Coded {
    pub fn columns(&self) -> impl Iterator<Item = &Column> {
        self.alts.iter().filter_map(|allele| if let Allele::Common(column) = allele { Some(column) } else { None })
    }
}

/// The ranks of some samples' haplotypes, from column to column.
pub struct Follower(Vec<usize>);

impl Follower {
    pub fn new(order: &Order, samples: &[usize]) -> Self {
        let mut ranks = vec![0; order.haplotypes().len()];
        for (rank, &haplotype) in order.haplotypes().iter().enumerate() {
            ranks[usize::from(haplotype)] = rank as u16;
        }
        Self(samples.iter().flat_map(|sample| &ranks[2 * sample..][..2]).map(|&rank| rank.into()).collect())
    }

    fn pass(&mut self, column: &Column) {
        self.0.iter_mut().for_each(|rank| *rank = column.follow(*rank).1);
    }

    /// Which of the haplotypes carry the column's allele.
    pub fn step(&mut self, column: &Column) -> IndexSet {
        IndexSet::from_fn(self.0.len(), |haplotype| {
            let carrier;
            (carrier, self.0[haplotype]) = column.follow(self.0[haplotype]);
            carrier
        })
    }
}
