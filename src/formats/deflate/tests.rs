use std::io::Read;

use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::RowDeflater;
use super::huffman::codes;
use crate::formats::bgzf;

/// Inflates with two libraries, of which zlib is the stricter about codes.
fn inflated(deflated: &[u8]) -> Vec<u8> {
    let mut by_zlib = Vec::new();
    flate2::read::DeflateDecoder::new(deflated).read_to_end(&mut by_zlib).unwrap();
    let mut by_libdeflate = vec![0; by_zlib.len()];
    libdeflater::Decompressor::new().deflate_decompress(deflated, &mut by_libdeflate).unwrap();
    assert_eq!(by_zlib, by_libdeflate);
    by_zlib
}

/// Rows of a thousand imputed samples, with as many rare as common variants.
fn imputed_rows(rows: usize) -> Vec<u8> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut text = String::new();
    for row in 0..rows {
        text += &format!("20\t{}\t.\tA\tC\t.\tPASS\tIMPUTED\tGT:DS", 1000 + 37 * row);
        let frequency = [0.0, 0.001, 0.02, 0.3][row % 4];
        for _ in 0..1000 {
            let [first, second] = [0; 2].map(|_| u8::from(random.random_bool(frequency)));
            text += &format!("\t{first}|{second}:{}", first + second);
            if random.random_bool(0.01) && first + second < 2 {
                text += &format!(".0{}", random.random_range(1..10));
            }
        }
        text += "\n";
    }
    text.into_bytes()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn any_runs_of_any_bytes_inflate_to_what_they_were(
        runs in prop::collection::vec((prop::collection::vec(prop_oneof![0..3u8, any::<u8>()], 0..40), prop_oneof![1..3usize, 1..300usize]), 0..40),
        cell_bytes in 1..17usize,
    ) {
        // The text comes twice, so that there are matches at all distances.
        let mut text = runs.iter().flat_map(|(bytes, times)| bytes.repeat(*times)).collect::<Vec<u8>>().repeat(2);
        text.truncate(usize::from(u16::MAX));
        prop_assert_eq!(inflated(RowDeflater::default().deflate(&text, cell_bytes)), text);
    }
}

#[test]
fn counts_that_call_for_long_codes_still_give_a_whole_code_within_the_limit() {
    let counts: [u32; 19] = std::array::from_fn(|symbol| 1 << symbol);
    let lengths = codes(&counts, 7).map(|code| code.count);
    assert!(lengths.iter().all(|length| (1..=7).contains(length)), "{lengths:?}");
    assert_eq!(lengths.iter().map(|length| 1 << (7 - length)).sum::<u32>(), 1 << 7);
}

#[test]
fn imputed_rows_come_out_about_as_small_as_with_the_general_compressor() {
    let text = imputed_rows(60);
    let blocks = bgzf::compress_rows(&text, b"\t0|0:0".len()).bytes;
    let mut read_back = Vec::new();
    flate2::read::MultiGzDecoder::new(&blocks[..]).read_to_end(&mut read_back).unwrap();
    assert!(read_back == text);
    let general = bgzf::compress(&text).bytes.len();
    assert!(blocks.len() < general + general / 10, "{} bytes against {general}", blocks.len());
}

#[test]
fn bytes_that_do_not_compress_still_fit_their_blocks() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let noise: Vec<u8> = (0..70_000).map(|_| random.random()).collect();
    assert!(bgzf::compress_rows(&noise, 6).bytes == bgzf::compress(&noise).bytes);
}
