//! A change does what was asked and no more, and says so where it does less than was meant.

mod actors;
mod depth;
mod input;
mod keeping;
mod reports;
#[cfg(feature = "server")]
mod served;
mod warnings;

use crate::sandbox::Terminal;

/// `coll` governs `item` and `other`, and `item` governs `file`. Bo is in the stored group `staff`.
fn library() -> Terminal {
    let terminal = Terminal::new();
    let changes = r#"
        {"op":"put","resource":"coll"}
        {"op":"put","resource":"item","governed_by":"coll"}
        {"op":"put","resource":"other","governed_by":"coll"}
        {"op":"put","resource":"file","governed_by":"item"}
        {"op":"add_member","group":"staff","member":"bo@example.edu"}"#;
    terminal.run_args(&["apply", "-"], changes.as_bytes()).exits(0);
    terminal
}
