//! How much the authors and the reviewers of a submission are told of each other.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::names::choice::named;

named! {
    /// Who is told the names of whom, in the review of a journal's submissions.
    #[derive(Serialize, Deserialize, JsonSchema)]
    #[serde(rename_all = "kebab-case")]
    ReviewMode, "review mode" {
        /// Authors and reviewers may each know the others.
        Open = "open",
        /// Reviewers may know the authors. Only editors know the reviewers.
        Anonymous = "anonymous",
        /// Reviewers do not know the authors, and only editors know the reviewers.
        DoubleAnonymous = "double-anonymous",
    }
}
