//! Puts the samples of one record's batches side by side.

use crate::genome::{Calls, Dosage, Dosages, FormatFields, Record};

/// One batch's share of a merged record.
pub struct BatchShare {
    pub samples: usize,
    /// This is `None` if the batch lacks the site.
    pub record: Option<Record>,
}

/// The samples of a batch without the site get missing calls.
pub fn joined_calls(shares: &mut [BatchShare], alts: usize) -> Option<Calls> {
    if shares.iter().flat_map(|share| &share.record).all(|record| record.calls.is_none()) {
        return None;
    }
    let calls_of = |share: &mut BatchShare| {
        let calls = share.record.as_mut().and_then(|record| record.calls.take());
        calls.unwrap_or_else(|| Calls::all_missing(share.samples, alts))
    };
    Some(Calls::side_by_side(&Vec::from_iter(shares.iter_mut().map(calls_of))))
}

/// Has each field that any batch has. It needs the calls, and so comes before [`joined_calls`].
pub fn joined_fields(shares: &mut [BatchShare]) -> FormatFields {
    let dosages = joined_dosages(shares);
    if dosages.is_none() {
        shares.iter_mut().flat_map(|share| &mut share.record).for_each(Record::spell_out_dosages);
    }
    let all_fields = || shares.iter().flat_map(|share| &share.record).map(|record| &record.fields);
    let mut keys = Vec::new();
    for key in all_fields().flat_map(FormatFields::keys) {
        if !keys.contains(&key) {
            keys.push(key);
        }
    }
    let mut joined = FormatFields { keys: keys.join(":"), values: Vec::new(), dosages };
    if keys.is_empty() {
        return joined;
    }
    joined.values.reserve(all_fields().map(|fields| fields.values.len() + 1).sum());
    let no_fields = FormatFields::default();
    for BatchShare { samples, record } in &*shares {
        let fields = record.as_ref().map_or(&no_fields, |record| &record.fields);
        if fields.keys == joined.keys && memchr::memchr_iter(b'\t', &fields.values).count() + 1 == *samples {
            joined.values.extend_from_slice(&fields.values);
            joined.values.push(b'\t');
        } else {
            push_rearranged(fields, &keys, *samples, &mut joined.values);
        }
    }
    joined.values.pop();
    joined
}

/// Keeps the dosages as numbers, if all batches have them so and show the same fields.
fn joined_dosages(shares: &[BatchShare]) -> Option<Dosages> {
    let mut joined: Option<Dosages> = None;
    let mut first_haplotype = 0;
    for share in shares {
        let Dosages { alts, shown } = share.record.as_ref()?.fields.dosages.as_ref()?;
        let joined = joined.get_or_insert_with(|| Dosages { alts: vec![Vec::new(); alts.len()], shown: *shown });
        if joined.shown != *shown {
            return None;
        }
        for (all, of_batch) in joined.alts.iter_mut().zip(alts) {
            all.extend(
                of_batch.iter().map(|dosage| Dosage { haplotype: first_haplotype + dosage.haplotype, ..*dosage }),
            );
        }
        first_haplotype += 2 * share.samples as u32;
    }
    joined
}

/// Appends a cell with these keys, and a tab, for each sample.
fn push_rearranged(fields: &FormatFields, keys: &[&str], samples: usize, out: &mut Vec<u8>) {
    let mut columns: Vec<_> = keys.iter().map(|key| fields.column(key)).collect();
    for _ in 0..samples {
        for column in &mut columns {
            out.extend_from_slice(column.as_mut().and_then(Iterator::next).unwrap_or(b"."));
            out.push(b':');
        }
        // A tab takes the place of the cell's last colon.
        out.pop();
        out.push(b'\t');
    }
}
