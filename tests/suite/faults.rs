//! The black-box cases in `tests/faults`, each of which was once a fault of the program.

use std::process::Command;

use crate::sandbox::PROGRAM;

#[test]
fn no_known_fault_has_come_back() {
    let python = std::env::var("ROLESTORE_PYTHON").unwrap_or_else(|_| "python3".to_owned());
    let runner = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/faults/run.py");
    let ran = Command::new(python).args(["-B", runner, PROGRAM]).output().unwrap();
    let [out, err] = [ran.stdout, ran.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(ran.status.success(), "{out}{err}");
}
