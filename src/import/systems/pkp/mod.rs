//! The XML of OJS, OMP and OPS: the registry of user groups, and the export of users.

mod registry;
mod user_groups;
mod users;

use quick_xml::events::Event;

use crate::import::Source;
use crate::import::reading::Reading;
use crate::import::syntax::xml::{self, local_name};
use crate::model::{Error, Result};

pub fn read(source: &mut Source<'_>, reading: &mut Reading<'_>) -> Result<()> {
    xml::check_entities(source)?;
    let mut root = None;
    xml::each_event(xml::body(source)?, |event| {
        if let Event::Start(element) = event {
            root.get_or_insert_with(|| local_name(element.name()).to_owned());
        }
        Ok(())
    })?;
    match root.unwrap_or_default().as_str() {
        "groups" => registry::read(source, reading),
        "PKPUsers" => users::read(source, reading),
        other => {
            let refusal =
                format!("the XML is neither RDF nor PKP's `<groups>` or `<PKPUsers>`: its root is `<{other:.60}>`");
            Err(Error::invalid(refusal).with_help("for another system, export its access as a spreadsheet"))
        }
    }
}
