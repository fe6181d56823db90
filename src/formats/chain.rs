//! Reads UCSC's chain format, which Ensembl uses too. Its "target" is the old build, and its "query" the new.

use bytesize::ByteSize;
use hashbrown::HashMap;

use super::damage::truncated;
use super::input::Input;
use super::limits::COLUMNS;
use super::text::{excerpt, read_text};
use crate::error::{At, Error, Result, commas};
use crate::genome::{Chain, ChainBlock, ChainChromosome, find_chromosome};

/// Those between two builds of one species have a few megabytes.
const LIMIT: ByteSize = ByteSize::mb(500);

/// The alignment whose blocks are being read.
struct Open {
    /// `None` if it leads to another chromosome.
    chromosome: Option<usize>,
    next: [u64; 2],
    end: [u64; 2],
    /// The new chromosome's length, if its positions count from the far end.
    reversed: Option<u64>,
}

/// With its text, which is what the store keeps.
pub fn read_chain(input: Input) -> Result<(Chain, String)> {
    let (name, text) = (input.name.clone(), read_text(input, LIMIT)?);
    let (mut chromosomes, mut open, mut any) = (Vec::new(), None, false);
    let mut places = HashMap::new();
    for (index, line) in text.lines().enumerate() {
        let words: Vec<&str> = line.split_whitespace().take(COLUMNS).collect();
        let read = match (&words[..], open.take()) {
            ([], kept) => Ok(kept),
            ([first, ..], kept) if first.starts_with('#') => Ok(kept),
            (["chain", rest @ ..], None) => start(rest, &mut chromosomes, &mut places).map(Some),
            (["chain", ..], Some(_)) => Err(Error::input("the chain before this one lacks its last block")),
            (_, Some(own)) => block(&words, own, &mut chromosomes),
            (_, None) => Err(Error::input(format!(
                "{} is not a 'chain' line. Give a chain file, such as hg19ToHg38.over.chain.gz",
                excerpt(line.trim().as_bytes())
            ))),
        };
        open = read.at(format_args!("{name}, line {}", commas(index + 1)))?;
        any |= open.is_some();
    }
    drop(places);
    if open.is_some() {
        return Err(truncated("its last chain lacks its last block").at(name));
    }
    if !any {
        return Err(Error::input("it holds no chain").at(name));
    }
    chromosomes.iter_mut().for_each(|own: &mut ChainChromosome| own.blocks.sort_by_key(|block| block.from));
    Ok((Chain { name, chromosomes }, text))
}

fn number(word: &str) -> Result<u64> {
    let wrong = |_| Error::input(format!("{} is not a position or a length", excerpt(word.as_bytes())));
    word.parse::<u32>().map(u64::from).map_err(wrong)
}

fn start<'a>(
    words: &[&'a str],
    chromosomes: &mut Vec<ChainChromosome>,
    places: &mut HashMap<&'a str, usize>,
) -> Result<Open> {
    let [_score, old, _, "+", from, until, new, length, strand @ ("+" | "-"), to, end, ..] = *words else {
        return Err(Error::input("a chain line needs a score, then name, size, strand, start and end for each build"));
    };
    let (length, end) = (number(length)?, number(end)?);
    if end > length {
        return Err(Error::input("the chain ends beyond its chromosome"));
    }
    let chromosome = find_chromosome([new].into_iter(), old).map(|_| {
        *places.entry(old).or_insert_with(|| {
            chromosomes.push(ChainChromosome { name: old.to_owned(), length: length as u32, blocks: Vec::new() });
            chromosomes.len() - 1
        })
    });
    let reversed = (strand == "-").then_some(length);
    Ok(Open { chromosome, next: [number(from)?, number(to)?], end: [number(until)?, end], reversed })
}

/// Gives `None` after a chain's last block, which has no gaps after it.
fn block(words: &[&str], mut open: Open, chromosomes: &mut [ChainChromosome]) -> Result<Option<Open>> {
    let (length, gaps) = match *words {
        [length] => (number(length)?, None),
        [length, old, new] => (number(length)?, Some([number(old)?, number(new)?])),
        _ => return Err(Error::input("a block needs a size and two gaps, or as the last one a size alone")),
    };
    let [from, to] = open.next;
    let ends = [from + length, to + length];
    if ends[0] > open.end[0] || ends[1] > open.end[1] || gaps.is_none() && ends != open.end {
        return Err(Error::input("the blocks do not add up to the span on their chain line"));
    }
    if let Some(at) = open.chromosome {
        let (to, reversed) = (open.reversed.map_or(to, |size| size - ends[1]), open.reversed.is_some());
        chromosomes[at].blocks.push(ChainBlock { from: from as u32, to: to as u32, length: length as u32, reversed });
    }
    Ok(gaps.map(|gaps| {
        open.next = [ends[0] + gaps[0], ends[1] + gaps[1]];
        open
    }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::testing::input;
    use crate::genome::Site;

    const CHAIN: &str = "#from old to new\nchain 9 chr1 1000 + 100 300 chr1 2000 + 500 720 1\n50\t10\t30\n140\n\n\
                         chain 5 chr1 1000 + 400 500 chr1 2000 - 0 100 2\n100\n\n\
                         chain 4 chr1 1000 + 600 700 chr2 2000 + 0 100 3\n100\n";

    #[test]
    fn sites_move_by_their_block_and_turn_with_it() {
        let (chain, _) = read_chain(input(CHAIN)).unwrap();
        let lift = |pos, alleles: &str| {
            let site = Site::new(pos, format!(".\t{}\t.\t.\t.", alleles.replace('>', "\t"))).unwrap();
            chain.chromosome("1").unwrap().lift(&site).map_or("none".to_owned(), |site| site.label())
        };
        let sites =
            [(100, "A>C"), (101, "A>C"), (150, "A>C"), (150, "AT>A"), (161, "A>C"), (401, "AC>A"), (650, "A>C")];
        let expected = ["none", "501 A>C", "550 A>C", "none", "581 A>C", "1999 GT>T", "none"];
        assert_eq!(sites.map(|(pos, alleles)| lift(pos, alleles)), expected);
    }

    #[test]
    fn a_damaged_chain_is_refused_by_line() {
        let refusal = |text: &str| read_chain(input(text)).unwrap_err().to_string();
        assert!(refusal(&CHAIN.replace("140", "14")).starts_with("test, line 4: the blocks do not add up"));
        assert!(refusal(&CHAIN[..CHAIN.find("140").unwrap()]).contains("lacks its last block"));
        assert!(refusal("20 rs1 0.5 100\n").contains("line 1: '20 rs1 0.5 100' is not a 'chain' line"));
    }
}
