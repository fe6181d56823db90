//! Reads one of the study's records in the panel's terms, from its alleles alone.

use super::change::Change;
use super::nearby::{Found, Nearby};
use super::{Fate, Link};
use crate::genome::Site;

/// What the alleles say about one of the study's markers. The genotypes may yet overrule it.
#[derive(Clone, Copy)]
pub struct Reading {
    pub link: Option<Link>,
    pub fate: Fate,
    pub shape: Shape,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// A single base whose alleles show its strand.
    Telling,
    /// A/T or C/G, which read the same on the other strand with REF and ALT swapped.
    Palindromic,
    Other,
}

/// Appends a reading for each ALT allele.
pub fn read(site: &Site, nearby: &Nearby, readings: &mut Vec<Reading>) {
    let (first, alts) = (readings.len(), site.alts().count());
    let single = site.alts().chain([site.reference()]).all(|allele| allele.len() == 1);
    // An indel's padding would be on the wrong side of it after a flip, and arrays do not flip them.
    let turned = site.on_other_strand().filter(|_| single);
    let shape = match &turned {
        Some(turned) if alts == 1 && site.alts().all(|alt| alt.eq_ignore_ascii_case(turned.reference())) => {
            Shape::Palindromic
        }
        Some(_) if alts == 1 => Shape::Telling,
        _ => Shape::Other,
    };
    let tries = [(Some(site), false), (turned.as_ref(), true)]
        .map(|(site, flipped)| [false, true].map(|inverted| (site, flipped, inverted)));
    for (spelling, flipped, inverted) in tries.into_iter().flatten() {
        let Some(spelling) = spelling.filter(|_| alts == 1 || !inverted) else { continue };
        let find = |alt| {
            let (from, to) = if inverted { (alt, spelling.reference()) } else { (spelling.reference(), alt) };
            nearby.find(Change { pos: site.pos, from, to })
        };
        let found: Vec<Option<Found>> = spelling.alts().map(find).collect();
        if found.iter().any(Option::is_some) {
            readings.extend(found.into_iter().zip(first..).map(|(found, marker)| Reading {
                link: found.map(|found| Link { address: found.address, marker: marker as u32, inverted, flipped }),
                fate: match found {
                    None => Fate::OtherAlleles,
                    Some(_) if inverted || flipped => Fate::turned(inverted, flipped),
                    Some(found) if found.alts != alts => Fate::Regrouped,
                    Some(found) if !found.spelt_alike => Fate::Padded,
                    Some(_) => Fate::Same,
                },
                shape,
            }));
            return;
        }
    }
    let fate = if nearby.at(site.pos).next().is_some() { Fate::OtherAlleles } else { Fate::Absent };
    readings.extend(site.alts().map(|_| Reading { link: None, fate, shape }));
}
