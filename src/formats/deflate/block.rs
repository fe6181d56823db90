//! Writes literals and matches as one block with Huffman codes of its own (RFC 1951, sections 3.2.5 and 3.2.7).

use super::huffman::{BitWriter, Bits, MAX_CODE_BITS, codes};
use super::matches::{LiteralsAndMatch, MAX_MATCH, find_matches};

/// The first alphabet has the 256 literals, the end of the block, and then the lengths of matches.
const END_OF_BLOCK: usize = 256;
const FIRST_LENGTH_SYMBOL: usize = 257;
const LITERAL_SYMBOLS: usize = 286;
const DISTANCE_SYMBOLS: usize = 30;

/// The third alphabet, in which the header gives the lengths of the others' codes, in the order in which it is listed.
const HEADER_SYMBOLS: [usize; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
const MAX_HEADER_CODE_BITS: u8 = 7;

/// A block takes no more than two bytes for each of its text, and so many for its header.
const MAX_HEADER_BYTES: usize = 512;

/// A symbol, and the bits that say which of the values that it stands for is meant.
#[derive(Clone, Copy)]
struct DeflateSymbol {
    number: usize,
    extra: Bits,
}

impl DeflateSymbol {
    /// Each doubling of a value has 2^`octave_bits` symbols. With 2, the value 0b1_01_101 is in quarter 0b01 of its
    /// octave, and has the extra bits 0b101.
    const fn logarithmic(value: usize, octave_bits: u32) -> Self {
        let count = (value | 1 << octave_bits).ilog2() - octave_bits;
        let extra = Bits { value: value as u32 & ((1 << count) - 1), count };
        Self { number: ((count as usize) << octave_bits) + (value >> count), extra }
    }

    #[inline]
    fn of_distance(distance: u16) -> Self {
        Self::logarithmic(usize::from(distance) - 1, 1)
    }

    #[inline]
    fn in_code(self, codes: &[Bits]) -> Bits {
        codes[self.number].then(self.extra)
    }
}

/// The symbol of each length of a match, from 3 on. The longest has one to itself.
static LENGTH_SYMBOLS: [DeflateSymbol; MAX_MATCH + 1] = {
    let mut symbols = [DeflateSymbol { number: LITERAL_SYMBOLS - 1, extra: Bits { value: 0, count: 0 } }; _];
    let mut length = 3;
    while length < MAX_MATCH {
        symbols[length] = DeflateSymbol::logarithmic(length - 3, 2);
        symbols[length].number += FIRST_LENGTH_SYMBOL;
        length += 1;
    }
    symbols
};

/// The buffers that are kept from one block to the next.
#[derive(Default)]
pub struct RowDeflater {
    matches: Vec<LiteralsAndMatch>,
    deflated: Vec<u8>,
}

impl RowDeflater {
    /// Gives a whole deflate stream for a text of under 64 KiB, in which cells of `cell_bytes` come in runs.
    pub fn deflate(&mut self, text: &[u8], cell_bytes: usize) -> &[u8] {
        assert!(text.len() <= usize::from(u16::MAX) && cell_bytes > 0);
        find_matches(text, cell_bytes, &mut self.matches);

        let mut literal_counts = [0; LITERAL_SYMBOLS];
        let mut distance_counts = [0; DISTANCE_SYMBOLS];
        let mut place = 0;
        for &LiteralsAndMatch { literals, length, distance } in &self.matches {
            text[place..][..usize::from(literals)].iter().for_each(|&byte| literal_counts[usize::from(byte)] += 1);
            literal_counts[LENGTH_SYMBOLS[usize::from(length)].number] += 1;
            distance_counts[DeflateSymbol::of_distance(distance).number] += 1;
            place += usize::from(literals + length);
        }
        text[place..].iter().for_each(|&byte| literal_counts[usize::from(byte)] += 1);
        literal_counts[END_OF_BLOCK] = 1;
        let literal_codes = codes(&literal_counts, MAX_CODE_BITS);
        let distance_codes = codes(&distance_counts, MAX_CODE_BITS);

        self.deflated.resize(self.deflated.len().max(2 * text.len() + MAX_HEADER_BYTES), 0);
        let mut out = BitWriter::new(&mut self.deflated);
        write_header(&literal_codes, &distance_codes, &mut out);
        let mut place = 0;
        for &LiteralsAndMatch { literals, length, distance } in &self.matches {
            text[place..][..usize::from(literals)].iter().for_each(|&byte| out.put(literal_codes[usize::from(byte)]));
            out.put(LENGTH_SYMBOLS[usize::from(length)].in_code(&literal_codes));
            out.put(DeflateSymbol::of_distance(distance).in_code(&distance_codes));
            place += usize::from(literals + length);
        }
        text[place..].iter().for_each(|&byte| out.put(literal_codes[usize::from(byte)]));
        out.put(literal_codes[END_OF_BLOCK]);
        out.finish()
    }
}

#[inline(always)]
fn write_header(literal_codes: &[Bits], distance_codes: &[Bits], out: &mut BitWriter) {
    let mut symbols = Vec::with_capacity(LITERAL_SYMBOLS + DISTANCE_SYMBOLS);
    list_code_lengths(literal_codes, &mut symbols);
    list_code_lengths(distance_codes, &mut symbols);
    let mut counts = [0; HEADER_SYMBOLS.len()];
    symbols.iter().for_each(|symbol| counts[symbol.number] += 1);
    let header_codes = codes(&counts, MAX_HEADER_CODE_BITS);

    let is_last_block = Bits::new(1, 1);
    let has_its_own_codes = Bits::new(2, 2);
    out.put(is_last_block.then(has_its_own_codes));
    // The sizes of the three alphabets are each given less the least that they can be.
    out.put(Bits::new(LITERAL_SYMBOLS - FIRST_LENGTH_SYMBOL, 5));
    out.put(Bits::new(DISTANCE_SYMBOLS - 1, 5));
    out.put(Bits::new(HEADER_SYMBOLS.len() - 4, 4));
    for symbol in HEADER_SYMBOLS {
        out.put(Bits { value: header_codes[symbol].count, count: 3 });
    }
    for symbol in symbols {
        out.put(symbol.in_code(&header_codes));
    }
}

/// A length is its own symbol. Symbol 17 stands for 3 to 10 symbols without a code, and symbol 18 for 11 to 138.
fn list_code_lengths(mut codes: &[Bits], symbols: &mut Vec<DeflateSymbol>) {
    while let Some(first) = codes.first() {
        let unused = codes.iter().take(138).take_while(|code| code.count == 0).count();
        symbols.push(match unused {
            0..3 => DeflateSymbol { number: first.count as usize, extra: Bits::default() },
            3..11 => DeflateSymbol { number: 17, extra: Bits::new(unused - 3, 3) },
            _ => DeflateSymbol { number: 18, extra: Bits::new(unused - 11, 7) },
        });
        codes = &codes[if unused < 3 { 1 } else { unused }..];
    }
}
