#![no_main]

libfuzzer_sys::fuzz_target!(|bytes| haploom::fuzzing::pgen(bytes));
