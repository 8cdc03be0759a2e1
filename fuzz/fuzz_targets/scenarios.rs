//! A scenario that loads also runs. Form feeds part its text from that of its files, each of which
//! has its name on its first line.
#![no_main]

use fpamm_sim::{Backend, Draft, Simulation};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut parts = text.split('\u{c}');
    let draft = Draft::text("s.toml", parts.next().unwrap_or_default());
    let draft =
        parts.filter_map(|part| part.split_once('\n')).fold(draft, |draft, (name, text)| draft.with_file(name, text));
    let Ok(scenario) = draft.load() else { return };
    let mut backend = Backend::CopperPlate.build(scenario.grid());
    let mut simulation = Simulation::new(&scenario, scenario.policy().policy(), backend.as_mut(), 0).unwrap();
    // A large study is slow without being wrong.
    if scenario.members().len() < 100 && scenario.settings().lookahead < 20 {
        (0..3).for_each(|_| _ = simulation.step().unwrap());
    }
});
