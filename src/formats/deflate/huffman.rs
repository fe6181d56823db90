//! Huffman codes in deflate's canonical form (RFC 1951, section 3.2.2), and the stream of bits that they go into.

/// No code is longer than this, in any of deflate's alphabets.
pub const MAX_CODE_BITS: u8 = 15;

/// Some bits, of which the lowest is written first.
#[derive(Clone, Copy, Default)]
pub struct Bits {
    pub value: u32,
    pub count: u32,
}

impl Bits {
    pub fn new(value: usize, count: u32) -> Self {
        Self { value: value as u32, count }
    }

    /// These bits, and then `later`.
    #[inline]
    pub fn then(self, later: Self) -> Self {
        Self { value: self.value | later.value << self.count, count: self.count + later.count }
    }
}

/// Writes bits into a buffer, which must have eight bytes to spare.
pub struct BitWriter<'a> {
    out: &'a mut [u8],
    whole_bytes: usize,
    /// The bits that do not fill a byte yet.
    waiting: u64,
    waiting_count: u32,
}

impl<'a> BitWriter<'a> {
    pub fn new(out: &'a mut [u8]) -> Self {
        Self { out, whole_bytes: 0, waiting: 0, waiting_count: 0 }
    }

    /// Storing a whole word each time needs no branch. The next store overwrites what is not final.
    #[inline]
    pub fn put(&mut self, bits: Bits) {
        self.waiting |= u64::from(bits.value) << self.waiting_count;
        self.waiting_count += bits.count;
        self.out[self.whole_bytes..self.whole_bytes + size_of::<u64>()].copy_from_slice(&self.waiting.to_le_bytes());
        let filled = self.waiting_count / u8::BITS;
        self.whole_bytes += filled as usize;
        self.waiting >>= filled * u8::BITS;
        self.waiting_count %= u8::BITS;
    }

    pub fn finish(self) -> &'a [u8] {
        &self.out[..self.whole_bytes + usize::from(self.waiting_count > 0)]
    }
}

/// The code of each symbol, from how often each occurs. A symbol that does not occur has no bits.
pub fn codes<const SYMBOLS: usize>(counts: &[u32; SYMBOLS], max_bits: u8) -> [Bits; SYMBOLS] {
    // An entry is a count in its upper half and a symbol in its lower, so that sorting is by count.
    let mut entries = [0u64; SYMBOLS];
    let mut used = 0;
    for (symbol, &count) in counts.iter().enumerate() {
        // Some readers refuse a code of fewer than two symbols, so the first two always get one.
        entries[used] = u64::from(count) << u32::BITS | symbol as u64;
        used += usize::from(count > 0 || symbol < 2);
    }
    let mut by_count = entries;
    by_count[..used].sort_unstable();

    let mut weights = by_count.map(|entry| (entry >> u32::BITS) as u32);
    let mut depths = leaf_depths(&weights, used);
    // The rarest symbol lies deepest. Evening the weights out makes the tree shallower.
    while depths[0] > max_bits {
        weights = weights.map(|weight| weight / 2 + 1);
        depths = leaf_depths(&weights, used);
    }

    let mut codes = [Bits::default(); SYMBOLS];
    let mut codes_by_length = [0u32; MAX_CODE_BITS as usize + 1];
    for (&entry, &depth) in by_count[..used].iter().zip(&depths) {
        codes[entry as u32 as usize].count = depth.into();
        codes_by_length[usize::from(depth)] += 1;
    }
    // The codes of one length are consecutive numbers, in order of symbol, and follow on from the shorter ones.
    let mut next_by_length = [0u32; MAX_CODE_BITS as usize + 1];
    for length in 1..next_by_length.len() {
        next_by_length[length] = 2 * (next_by_length[length - 1] + codes_by_length[length - 1]);
    }
    for &entry in &entries[..used] {
        let code = &mut codes[entry as u32 as usize];
        let next = &mut next_by_length[code.count as usize];
        // A code is written from its highest bit.
        code.value = next.reverse_bits() >> (u32::BITS - code.count);
        *next += 1;
    }
    codes
}

/// Builds Huffman's tree over the first `leaves` weights, which are in order. Inner nodes arise in order of weight too,
/// so the lightest node is always the first that is left of either kind (van Leeuwen 1976).
fn leaf_depths<const SYMBOLS: usize>(weights: &[u32; SYMBOLS], leaves: usize) -> [u8; SYMBOLS] {
    let mut inner_weights = [0; SYMBOLS];
    let mut leaf_parents = [0u16; SYMBOLS];
    let mut inner_parents = [0u16; SYMBOLS];
    let mut leaf = 0;
    let mut inner = 0;
    for parent in 0..leaves - 1 {
        for _child in 0..2 {
            if leaf < leaves && (inner == parent || weights[leaf] <= inner_weights[inner]) {
                inner_weights[parent] += weights[leaf];
                leaf_parents[leaf] = parent as u16;
                leaf += 1;
            } else {
                inner_weights[parent] += inner_weights[inner];
                inner_parents[inner] = parent as u16;
                inner += 1;
            }
        }
    }
    // The last inner node is the root.
    let mut inner_depths = [0; SYMBOLS];
    for inner in (0..leaves - 2).rev() {
        inner_depths[inner] = inner_depths[usize::from(inner_parents[inner])] + 1;
    }
    let mut depths = [0; SYMBOLS];
    for leaf in 0..leaves {
        depths[leaf] = inner_depths[usize::from(leaf_parents[leaf])] + 1;
    }
    depths
}
