//! Warns of the people in a pedigree who match no sample, where that looks like a mistake. Children and parents are
//! reported with the families, so this is about those who have neither, as in a table of sexes.

use bitvec::bitvec;
use hashbrown::HashMap;

use crate::error::some_names;
use crate::genome::{Pedigree, loose_spelling};

/// A table may cover more people than the study has, so a name without a sample is no fault by itself.
pub fn unmatched_names_warning(pedigree: &Pedigree, samples: &[String]) -> Option<String> {
    let sample_of_person = pedigree.samples(samples);
    let mut is_listed = bitvec![0; samples.len()];
    for &sample in sample_of_person.iter().flatten() {
        is_listed.set(sample, true);
    }
    let mut has_relative = bitvec![0; pedigree.people.len()];
    for (child, person) in pedigree.people.iter().enumerate() {
        for parent in person.parents.into_iter().flatten() {
            has_relative.set(child, true);
            has_relative.set(parent, true);
        }
    }
    let unmatched = has_relative.iter_zeros().filter(|&person| sample_of_person[person].is_none());
    let unmatched: Vec<&str> = unmatched.map(|person| pedigree.people[person].id.as_str()).collect();
    let unlisted: Vec<&str> = is_listed.iter_zeros().map(|sample| samples[sample].as_str()).collect();
    if unmatched.is_empty() || unlisted.is_empty() {
        return None;
    }

    let by_spelling: HashMap<String, &str> = unlisted.iter().map(|&sample| (loose_spelling(sample), sample)).collect();
    let near_miss = |name: &&str| {
        let sample = by_spelling.get(&loose_spelling(name)).filter(|&sample| sample != name)?;
        Some(format!("{name} for {sample}"))
    };
    let near_misses: Vec<String> = unmatched.iter().filter_map(near_miss).collect();
    let cause = if !near_misses.is_empty() {
        format!("some names are not spelt as the samples' are, and are left out: {}", some_names(&near_misses))
    } else if has_relative.not_any() {
        format!("no sample is called {}, and it has no row for {}", some_names(&unmatched), some_names(&unlisted))
    } else {
        return None;
    };
    Some(format!("{}: {cause}", pedigree.name))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::genome::Person;

    fn warning(names: &[&str]) -> Option<String> {
        let person = |name: &&str| Person { family: None, id: (*name).to_owned(), parents: [None; 2], sex: None };
        let pedigree = Pedigree::new("p".to_owned(), names.iter().map(person).collect()).unwrap();
        unmatched_names_warning(&pedigree, &["NA-1", "NA-2"].map(str::to_owned))
    }

    #[test]
    fn a_name_is_doubted_only_if_a_sample_lacks_a_row() {
        assert_eq!([warning(&["NA-1", "NA-2", "NA-3"]), warning(&["NA-1"])], [None, None]);
        assert!(warning(&["NA-1", "na_2"]).unwrap().contains("left out: na_2 for NA-2"));
        assert!(warning(&["NA-1", "Bo"]).unwrap().contains("no sample is called Bo, and it has no row for NA-2"));
    }
}
