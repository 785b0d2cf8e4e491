//! RDF in any syntax: our vocabulary and Duke's, Hydra's ACL triples, and Fedora's WebAC.

mod acl;
mod fedora_paths;
mod hydra_acl;
mod nodes;
mod roles;
mod sharing;
mod terms;
mod webac;

use oxigraph::io::{RdfFormat, RdfParseError, RdfParser};
use oxrdf::{GraphName, NamedOrBlankNode, Quad, Term, TermRef};

use super::limits::UNPACKED_BYTES;
use super::reading::Reading;
use super::syntax::xml;
use super::{ImportFormat, Source};
use crate::graph::vocab::HISTORY_GRAPH;
use crate::import::input::source::{unpacked_limit, unpacks_too_far};
use crate::import::input::text::unread;
use crate::import::syntax::nesting::check_brackets;
use crate::import::systems::one_hop::{OneHop, System};
use crate::model::{Error, Origin, Progress, Result};
use fedora_paths::is_old_version;
use nodes::AUTHORIZATION;
pub(super) use nodes::Triples;

/// The bytes of a triple that may be kept.
fn length(quad: &Quad) -> usize {
    let of_term = |term: TermRef<'_>| match term {
        TermRef::NamedNode(node) => node.as_str().len(),
        TermRef::Literal(text) => text.value().len(),
        _ => 0,
    };
    of_term(quad.subject.as_ref().into()) + quad.predicate.as_str().len() + of_term(quad.object.as_ref())
}

fn each_triple(
    syntax: RdfFormat,
    source: &mut Source<'_>,
    base: &str,
    progress: &Progress,
    mut take: impl FnMut(Quad),
) -> Result<()> {
    let file = source.origin.clone();
    let limit = unpacked_limit(source.size()?, UNPACKED_BYTES);
    let mut bytes = 0;
    let parser = RdfParser::from_format(syntax).rename_blank_nodes().with_base_iri(base);
    let parser =
        parser.map_err(|error| Error::invalid(format!("`{base}` is not the address of a resource: {error}")))?;
    // Otherwise JSON-LD drops, without a word, a key that its context lacks and a node whose IRI is not valid.
    let parser = if matches!(syntax, RdfFormat::JsonLd { .. }) { parser.lenient() } else { parser };
    let text = if syntax == RdfFormat::RdfXml { xml::body(source) } else { source.text_reporting(progress) }?;
    // With no document loader, the parser refuses a remote JSON-LD context and does not fetch it.
    for quad in parser.for_reader(text) {
        let quad = quad.map_err(|error| match error {
            RdfParseError::Io(error) if error.kind() == std::io::ErrorKind::OutOfMemory => {
                Error::too_large(format!("a value is longer than the parser's limit: {error}"))
            }
            RdfParseError::Io(error) => unread(&file, error),
            RdfParseError::Syntax(error) => {
                let text = error.to_string();
                let place = error.location().map_or_else(|| file.clone(), |at| file.at("line", at.start.line + 1));
                let why = text
                    .strip_prefix("Parser error")
                    .and_then(|rest| rest.split_once(": "))
                    .map_or(&*text, |(_, why)| why);
                let help =
                    why.contains("remote context").then(|| "no URL is fetched: put the context in the file".to_owned());
                Error::invalid(format!("not valid {}: {why}", syntax.name())).with_help_if(help).at(&place)
            }
        })?;
        if !quad.predicate.as_str().contains(':') {
            return Err(Error::invalid(format!(
                "the context does not define the key `{:.80}`",
                quad.predicate.as_str()
            ))
            .with_help("define it, or map it to null to have it passed over")
            .at(&file));
        }
        // One long prefix can be used many times.
        bytes += length(&quad) as u64;
        if bytes > limit {
            return Err(unpacks_too_far(limit).with_help("write it as N-Triples"));
        }
        // What history records, or an N3 formula quotes, is not asserted.
        match &quad.graph_name {
            GraphName::NamedNode(graph) if *graph == HISTORY_GRAPH => {}
            GraphName::BlankNode(_) if syntax == RdfFormat::N3 => {}
            _ => take(quad),
        }
    }
    Ok(())
}

fn is_about_old_version(quad: &Quad) -> bool {
    matches!(&quad.subject, NamedOrBlankNode::NamedNode(subject) if is_old_version(subject.as_str()))
        || matches!(&quad.graph_name, GraphName::NamedNode(graph) if is_old_version(graph.as_str()))
}

impl Triples {
    pub fn read(&mut self, syntax: RdfFormat, source: &mut Source<'_>, reading: &mut Reading<'_>) -> Result<()> {
        let about = source.about.as_ref().map_or("", |id| id.as_str());
        if is_old_version(source.origin.file_name().unwrap_or_default()) || is_old_version(about) {
            self.pass_over_old_version(&source.origin, reading);
            return Ok(());
        }
        match syntax {
            RdfFormat::RdfXml => {
                xml::check_entities(source)?;
                xml::each_event(xml::body(source)?, |_| Ok(()))?;
            }
            RdfFormat::NTriples | RdfFormat::NQuads => {}
            _ => check_brackets(source, matches!(syntax, RdfFormat::JsonLd { .. }))?,
        }
        let file = self.begin_file(source.origin.clone(), source.about.clone());
        let mut base = fedora_paths::base(source.about.as_ref(), file);
        if source.about.is_some() {
            let mut is_acl = false;
            each_triple(syntax, source, &base, &Progress::default(), |quad| {
                is_acl |= matches!(&quad.object, Term::NamedNode(class) if class.as_str() == AUTHORIZATION);
            })?;
            if is_acl {
                base.push_str(fedora_paths::ACL_SUFFIX);
            }
        }
        let mut number = 0;
        let mut has_old_version = false;
        each_triple(syntax, source, &base, reading.progress, |quad| {
            number += 1;
            if is_about_old_version(&quad) {
                has_old_version = true;
            } else {
                self.add(quad, file, number);
            }
        })?;
        if has_old_version {
            self.pass_over_old_version(&source.origin, reading);
        }
        Ok(())
    }

    /// An old ACL would bring back access that has since been revoked.
    fn pass_over_old_version(&mut self, file: &Origin, reading: &mut Reading<'_>) {
        self.old_version.get_or_insert_with(|| file.clone());
        reading.warn_once("Fedora version", file, "an old version, under `fcr:versions`, is not read");
    }

    pub fn finish(self, one_hop: &mut OneHop, reading: &mut Reading<'_>) -> Result<()> {
        if let Some(file) = &self.old_version
            && self.nodes().next().is_none()
        {
            return Err(Error::invalid("the RDF holds only old versions, under `fcr:versions`")
                .with_help("import the present ones")
                .at(file));
        }
        let Some(first) = self.files.first().map(|file| file.origin.clone()) else { return Ok(()) };
        let at_first = |error: Error| error.at(&first);
        let (is_hydra, is_webac) = match reading.options.format {
            Some(ImportFormat::Duke) => (false, false),
            Some(ImportFormat::Hyrax) => (true, false),
            Some(ImportFormat::WebAc) => (false, true),
            _ => (hydra_acl::is_in(&self), webac::is_in(&self)),
        };
        let mut found = roles::read(&self, if is_hydra { System::Hydra } else { System::Duke }, one_hop, reading);
        if is_hydra {
            found += hydra_acl::read(&self, one_hop, reading).map_err(at_first)?;
        } else if is_webac {
            found += webac::read(&self, reading).map_err(at_first)?;
        }
        if found == 0 {
            return Err(nothing_known(&first));
        }
        Ok(())
    }
}

fn nothing_known(file: &Origin) -> Error {
    Error::invalid("the RDF holds no resource, role, group or authorization")
        .with_help("check its prefixes: `roles:` is <http://repository.lib.duke.edu/vocab/roles/>")
        .at(file)
}
