//! What every caller may see, kept up as writes and dates arrive.
//!
//! A resource's *profile* is all that decides access to it, leaving out whatever names a person. A *large* policy
//! has a profile of its own, which is read afresh from the store. Any other resource shares a profile with those that
//! have the same terms at present under a policy of the same profile. So a million works and files, each with its
//! own depositor, have a few thousand profiles.
//!
//! A *baseline* says what `public` or `registered` may see of each profile. A caller starts from one, and decides
//! again only the profiles beneath what names one of their groups, and the documents that name them in person.

mod assignment;
mod baseline;
mod catalogue;
#[cfg(feature = "server")]
mod census;
mod exceptions;
mod numbers;
mod seen;
mod visibility;

pub(super) use assignment::Profiles;
pub(crate) use seen::Judge;
pub(super) use seen::Seen;
pub(super) use visibility::Visibility;
