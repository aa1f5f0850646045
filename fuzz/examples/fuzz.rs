//! libFuzzer around the target that `FUZZ_TARGET` names. `scripts/fuzz` builds and runs it.

#![no_main]

use std::sync::LazyLock;

static TARGET: LazyLock<fn(&[u8])> = LazyLock::new(|| match std::env::var("FUZZ_TARGET").as_deref() {
    Ok("scenario") => hoptap_fuzz::scenario,
    Ok("trace") => hoptap_fuzz::trace,
    Ok("frame") => hoptap_fuzz::frame,
    Ok("wire") => hoptap_fuzz::wire,
    _ => panic!("set FUZZ_TARGET to scenario, trace, frame or wire"),
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| TARGET(bytes));
