//! The headings of a spreadsheet for Bulkrax.

/// Every column that is read. Those from `parents` on hold lists, and may be repeated as `parents_1` and so on.
pub const COLUMNS: [&str; 17] = [
    "source_identifier",
    "model",
    "title",
    "delete",
    "visibility",
    "embargo_release_date",
    "visibility_during_embargo",
    "visibility_after_embargo",
    "lease_expiration_date",
    "visibility_during_lease",
    "visibility_after_lease",
    "parents",
    "children",
    "read_groups",
    "read_users",
    "edit_groups",
    "edit_users",
];
/// Other headings for them, with only their letters.
pub const ALIASES: [(&str, &str); 8] = [
    ("bulkraxidentifier", "source_identifier"),
    ("parent", "parents"),
    ("parentscolumn", "parents"),
    ("collection", "parents"),
    ("collections", "parents"),
    ("child", "children"),
    ("childrencolumn", "children"),
    ("worktype", "model"),
];

pub fn may_repeat(column: &str) -> bool {
    column == "title" || COLUMNS.iter().skip_while(|name| **name != "parents").any(|name| *name == column)
}
