//! The reports that an access review asks for.

mod assertions;
mod ending;
mod exemptions;
mod groups;
mod redundant;
mod review;
mod survey;

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;

use crate::decide::Chains;
use crate::model::{Error, Instant, Result, did_you_mean, spreadsheet};
use crate::store::View;

pub use survey::ReportQuery;
use survey::{Rows, Survey};

/// One of the reports.
#[derive(Clone, Copy, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Report {
    /// Its name.
    pub name: &'static str,
    /// What it lists.
    pub description: &'static str,
    /// The name of each column.
    pub columns: &'static [&'static str],
    /// The keys of a [`ReportQuery`] that it takes, besides `now` and `viewer`.
    pub options: &'static [&'static str],
    #[serde(skip)]
    rows: fn(&Survey<'_>) -> Result<Rows>,
}

const REPORTS: [Report; 9] = [
    Report {
        name: "access-by-collection",
        description: "For each policy, who holds what on the resources that it governs",
        columns: &["collection", "title", "agent", "who", "permissions", "resources", "from", "through"],
        options: &["under", "agent"],
        rows: review::by_collection,
    },
    Report {
        name: "access-by-person",
        description: "For each known person, what they hold beyond what any stranger does",
        columns: &["person", "collection", "title", "permissions", "resources", "from", "through"],
        options: &["under", "agent"],
        rows: review::by_person,
    },
    Report {
        name: "public",
        description: "The resources on which an anonymous caller holds anything",
        columns: &["resource", "title", "policy", "permissions"],
        options: &["under"],
        rows: review::public,
    },
    Report {
        name: "ending",
        description: "Embargoes, other restrictions, leases, share links and memberships that end within a number of days",
        columns: &["until", "resource", "title", "what", "terms"],
        options: &["under", "days"],
        rows: ending::ending,
    },
    Report {
        name: "personal-grants",
        description: "Assertions to a person that have no end",
        columns: &["person", "resource", "title", "type", "scope", "as"],
        options: &["under", "agent"],
        rows: assertions::personal,
    },
    Report {
        name: "no-curator",
        description: "The resources on which nobody but a superuser can grant",
        columns: &["resource", "title", "policy"],
        options: &["under"],
        rows: review::without_curator,
    },
    Report {
        name: "redundant",
        description: "Assertions that have expired, or that another makes needless",
        columns: &["resource", "type", "agent", "scope", "as", "problem", "detail"],
        options: &["under", "agent"],
        rows: redundant::redundant,
    },
    Report {
        name: "idle-groups",
        description: "Stored groups that are empty, or that nothing uses",
        columns: &["group", "title", "empty", "unused"],
        options: &[],
        rows: groups::idle,
    },
    Report {
        name: "exemptions",
        description: "Every assertion and share link that passes a restriction, now or later",
        columns: &["resource", "title", "agent", "type", "scope", "despite", "from", "until", "label"],
        options: &["under", "agent"],
        rows: exemptions::all,
    },
];

impl Report {
    /// Every report.
    pub fn all() -> &'static [Self] {
        &REPORTS
    }

    /// One report.
    pub fn named(name: &str) -> Result<&'static Self> {
        let names = REPORTS.map(|report| report.name);
        Self::all().iter().find(|report| report.name == name).ok_or_else(|| {
            Error::not_found(format!("unknown report `{name}`"))
                .with_help(did_you_mean(name, names).unwrap_or_else(|| format!("the reports are {}", names.join(", "))))
        })
    }
}

/// A finished report.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct ReportTable {
    /// The report's name.
    pub report: &'static str,
    /// The name of each column.
    pub columns: &'static [&'static str],
    /// A cell is text, a number, a flag, a list of texts, or null.
    pub rows: Vec<Vec<Value>>,
}

impl ReportTable {
    /// The rows as plain text.
    pub fn texts(&self) -> impl Iterator<Item = Vec<String>> {
        fn text(cell: &Value) -> String {
            match cell {
                Value::Null => String::new(),
                Value::Bool(flag) => if *flag { "yes" } else { "no" }.to_owned(),
                Value::String(text) => text.clone(),
                Value::Array(items) => Vec::from_iter(items.iter().map(text)).join(", "),
                other => other.to_string(),
            }
        }
        self.rows.iter().map(|row| row.iter().map(text).collect())
    }

    /// The report as CSV with a heading. Text that begins like a formula gets a leading apostrophe.
    pub fn to_csv(&self) -> Result<String> {
        let write = || -> Result<String, Box<dyn std::error::Error + Send + Sync>> {
            let mut csv = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
            csv.write_record(self.columns)?;
            for row in self.texts() {
                csv.write_record(row.iter().map(|cell| spreadsheet::as_text(cell).into_owned()))?;
            }
            Ok(String::from_utf8(csv.into_inner()?)?)
        };
        write().map_err(|error| Error::io("write the report", error))
    }
}

impl View<'_> {
    /// Makes one of [`Report::all`].
    ///
    /// ```
    /// # use rolestore::{*, audit::*};
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.into(), Grant::new("item:1", "Viewer", "public")?.into()])?;
    /// let public = store.read(|view| view.report("public", &ReportQuery::default()))?;
    /// assert_eq!(public.to_csv()?, "resource,title,policy,permissions\r\nitem:1,,,read\r\n");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn report(&self, name: &str, query: &ReportQuery) -> Result<ReportTable> {
        let report = Report::named(name)?;
        let snapshot = self.snapshot();
        let given =
            [("under", query.under.is_some()), ("agent", query.agent.is_some()), ("days", query.days.is_some())];
        if let Some((key, _)) = given.into_iter().find(|(key, given)| *given && !report.options.contains(key)) {
            return Err(Error::invalid(format!("the report `{name}` takes no `{key}`")));
        }
        let disclosure = self.disclosure_to(query.viewer.as_ref())?;
        let candidates = match &query.under {
            Some(policy) => disclosure.require_known(policy).and_then(|()| snapshot.classes_from(policy))?,
            None => snapshot.all_classes(&[])?,
        };
        let mut classes = Vec::new();
        let chains = Chains::new(snapshot);
        for class in candidates {
            if disclosure.oversight(&class.chain(&chains)?).audits {
                classes.push(class);
            }
        }
        let classes = snapshot.in_stable_order(classes, &disclosure)?;
        let now = query.now.map_or_else(Instant::now, |now| self.model().instant(now));
        let rows = (report.rows)(&Survey { snapshot, query, disclosure, now, classes, chains: Chains::new(snapshot) })?;
        Ok(ReportTable { report: report.name, columns: report.columns, rows })
    }
}
