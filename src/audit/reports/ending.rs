//! The report on what is about to end.

use super::survey::{Rows, Survey, row};
use crate::decide::Chain;
use crate::index::Tag;
use crate::model::{Instant, Period, ResourceId, Result, Share};

const DEFAULT_DAYS: u32 = 30;
const DAY_SECONDS: i64 = 24 * 60 * 60;

#[derive(Clone)]
struct Ending {
    until: Instant,
    what: String,
    terms: String,
}

impl Survey<'_> {
    /// The end, if it is within the days that are asked for.
    fn soon(&self, until: Option<Instant>) -> Option<Instant> {
        let last = self.now.plus_seconds(i64::from(self.query.days.unwrap_or(DEFAULT_DAYS)) * DAY_SECONDS);
        until.filter(|until| self.now < *until && *until <= last)
    }

    fn ending_on(&self, chain: &Chain<'_>) -> Vec<Ending> {
        let access = chain.own_access();
        let restrictions = access.restrictions.iter().filter_map(|restriction| {
            let until = self.soon(restriction.until)?;
            let terms = format!("covers {}, and {}", restriction.coverage(), restriction.rule());
            Some(Ending { until, what: restriction.name.to_string(), terms })
        });
        let leases = access.granted().filter_map(|role| {
            let until = self.soon(role.until)?;
            Some(Ending { until, what: "lease".to_owned(), terms: role.clone().during(Period::default()).to_string() })
        });
        restrictions.chain(leases).collect()
    }

    fn ending_link(&self, link: &Share) -> Option<Ending> {
        let until = self.soon(Some(link.until))?;
        let label = link.label.as_ref().map(|label| format!(": {label}")).unwrap_or_default();
        let terms = format!("{} to `{}`{}{label}", link.role_type, link.share.agent(), link.despite);
        Some(Ending { until, what: "share link".to_owned(), terms })
    }

    /// A membership is beneath no resource. A person is told only of the groups that they manage.
    fn ending_memberships(&self) -> Result<Vec<Ending>> {
        let mut endings = Vec::new();
        if self.query.under.is_some() {
            return Ok(endings);
        }
        for name in self.snapshot.groups(Tag::Group)? {
            if !self.manages(&name)? {
                continue;
            }
            for (member, period) in self.snapshot.dated_members(&name)? {
                let ending =
                    |until| Ending { until, what: "membership".to_owned(), terms: format!("`{member}` in `{name}`") };
                endings.extend(self.soon(period.until).map(ending));
            }
        }
        Ok(endings)
    }
}

pub(super) fn ending(survey: &Survey<'_>) -> Result<Rows> {
    let mut endings: Vec<(Option<ResourceId>, Ending)> = Vec::new();
    for (id, found) in survey.each(|chain| Ok(Some(survey.ending_on(chain)).filter(|found| !found.is_empty())))? {
        endings.extend(found.into_iter().map(|ending| (Some(id.clone()), ending)));
    }
    for (id, link) in survey.shares()? {
        endings.extend(survey.ending_link(link).map(|ending| (Some(id), ending)));
    }
    endings.extend(survey.ending_memberships()?.into_iter().map(|ending| (None, ending)));
    endings.sort_by_key(|(_, ending)| ending.until);
    let row = |(id, Ending { until, what, terms }): (Option<ResourceId>, Ending)| {
        let title = id.as_ref().map(|id| survey.title(id)).transpose()?.flatten();
        Ok(row![until, id, title, what, terms])
    };
    endings.into_iter().map(row).collect()
}
