//! Gives a fuzzer's bytes to each decoder of the store, as if they had passed their checksum.

use super::block::{Sites, Tile, join_tiles, read_page};
use super::manifest::Manifest;
use super::{Cursor, maps, parts};
use crate::error::Result;
use crate::genome::Selection;
use crate::genome::codec::Decoder;

pub fn decode(choice: u8, bytes: &[u8]) {
    let _ = attempt(choice, bytes);
}

fn attempt(choice: u8, bytes: &[u8]) -> Result<()> {
    let mut from = Decoder(bytes);
    let mut streams = || -> Result<(usize, [Vec<u8>; 5])> {
        Ok((usize::from(from.take(1)?[0]) + 1, [(); 5].map(|()| from.bytes().unwrap_or_default().to_vec())))
    };
    match choice {
        0 => {
            let (samples, streams) = streams()?;
            let (tile, wanted) = (Tile::new(samples, streams), [0, 2]);
            let _ = tile.calls_of(&Selection::new(vec![samples - 1], samples), &wanted);
            for calls in join_tiles(vec![tile.calls(&wanted)?; 2], wanted.len()).iter().flatten() {
                assert_eq!(calls.iter().count(), 2 * samples);
            }
        }
        1 => {
            let (records, streams) = streams()?;
            let sites = Sites::decode(records, streams)?;
            (0..records).try_for_each(|record| sites.get(record).map(|site| assert!(site.end() >= site.pos)))?;
        }
        2 => read_page(bytes).try_for_each(|fields| fields.map(drop))?,
        3 => drop(Manifest::decode(&Manifest::decode(bytes)?.encode()).expect("what was decoded can be encoded")),
        4 => drop(maps::decode(bytes)?),
        5 => drop(parts::unpack::<2>(bytes)?),
        _ => drop(String::from_utf8_lossy(bytes).parse::<Cursor>()),
    }
    Ok(())
}
