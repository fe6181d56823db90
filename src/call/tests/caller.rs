use crate::call::{CalledMarker, Caller, Parameters, Uses, Window};
use crate::genome::random::{Seed, below};
use crate::genome::testing::mosaics;
use crate::genome::{Evidence, IndexSet, Interrupt, Observation};
use crate::hmm::Isa;

const PARAMETERS: Parameters = Parameters {
    states: 32,
    burn_in: 2,
    iterations: 2,
    switch_rate: None,
    error_rate: None,
    uses: Uses { counts: true, pairs: true, crossovers: true },
    consensus: true,
};

fn window(samples: usize, panel: usize) -> Window {
    const MARKERS: usize = 150;
    let (truth, mut stream) = (mosaics(2 * samples + panel, MARKERS, 3), Seed(3).stream());
    let evidence = |sample: usize| {
        let fragment = |_| {
            let (row, start) = (2 * sample + below(&mut stream, 2), below(&mut stream, MARKERS - 4));
            [start, start + 1, start + 4]
                .map(|marker| Observation::new(marker, truth.get(row, marker), 25, marker == start))
        };
        Evidence { observations: (0..MARKERS / 2).flat_map(fragment).collect(), ..Evidence::default() }
    };
    let carriers = |marker| IndexSet::from_fn(panel, |row| truth.get(2 * samples + row, marker));
    Window {
        cm: (0..MARKERS).map(|marker| 0.002 * marker as f32).collect(),
        panel: (0..if panel > 0 { MARKERS } else { 0 }).map(carriers).collect(),
        evidence: (0..samples).map(evidence).collect(),
    }
}

/// With `resuming`, every step is taken by a new caller, from the checkpoint of the last.
fn call(window: &Window, isa: Isa, resuming: bool) -> Vec<CalledMarker> {
    let never = Interrupt::default();
    let start = || Caller::new(window, PARAMETERS, Seed(1), isa, &never);
    let mut caller = start();
    while caller.progress().0 < caller.progress().1 {
        caller.step().unwrap();
        if resuming {
            let saved = caller.save();
            caller = start();
            caller.restore(&saved).unwrap();
        }
    }
    caller.finish().unwrap().0
}

#[test]
fn the_calls_are_the_same_after_resuming_and_on_every_instruction_set() {
    for window in [window(20, 0), window(3, 200), window(12, 40)] {
        let expected = call(&window, Isa::default(), false);
        assert!(expected.iter().any(|marker| !marker.posteriors.is_empty()));
        for isa in Isa::available() {
            assert!(call(&window, isa, true) == expected, "{}", isa.name);
        }
    }
}
