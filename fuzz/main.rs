//! What libFuzzer calls. `FUZZ_TARGET` names the target.
#![no_main]

use std::sync::LazyLock;
use std::{env, panic, process, slice};

use twinbridge::fuzz::{TARGETS, Target};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    // A panic is a finding also where the gateway would catch it.
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        report(panic);
        process::abort();
    }));

    let wanted = env::var("FUZZ_TARGET").unwrap_or_default();
    let target = TARGETS.iter().find(|target| target.name == wanted);
    target.expect("FUZZ_TARGET names a target")
});

#[unsafe(no_mangle)]
unsafe extern "C" fn LLVMFuzzerTestOneInput(data: *const u8, size: usize) -> i32 {
    let input = if size == 0 {
        &[]
    } else {
        // SAFETY: libFuzzer lends `size` bytes for the length of the call.
        unsafe { slice::from_raw_parts(data, size) }
    };

    (TARGET.run)(input);
    0
}
