//! Fedora's rule of inheritance, as policy links and roles.
//!
//! Each resource is governed by its container. One with an ACL of its own stops inheriting, and holds in
//! policy scope what Fedora would give a plain resource beneath it.

use std::collections::{BTreeMap, BTreeSet};

use super::acl::{Acls, Authorization, Given, TYPES, VCARD_GROUP};
use super::fedora_paths::{ROOT, parent, upwards};
use super::nodes::{ACL, AUTHORIZATION, Triples};
use crate::import::limits::PATH_SEGMENTS;
use crate::import::reading::Reading;
use crate::model::{Assertion, Change, Error, Grant, Origin, Patch, Put, ResourceId, Result, RoleSet, Scope};

/// The class of everything in a repository.
const ANY_RESOURCE: &str = "http://fedora.info/definitions/v4/repository#Resource";

pub(super) fn is_in(triples: &Triples) -> bool {
    triples.nodes().any(|node| node.is_a(AUTHORIZATION) || node.is_a(VCARD_GROUP) || node.has(&format!("{ACL}mode")))
}

struct Entry<'a> {
    origin: Origin,
    classes: BTreeSet<&'a str>,
    /// Whether an earlier import gave it an ACL, which this one does not repeat and must not reach past.
    has_stored_acl: bool,
    /// Whether a file describes it or holds its ACL, and it is not just a container above one or a name in a list.
    is_described: bool,
    /// Whether an exact import finds that the ACL of an earlier one is gone.
    has_lost_acl: bool,
}

struct Repository<'a> {
    acls: &'a Acls,
    resources: BTreeMap<String, Entry<'a>>,
}

impl<'a> Repository<'a> {
    /// Adds a resource and the containers above it.
    fn add(&mut self, path: &str, origin: &Origin, reading: &Reading<'_>) -> Result<()> {
        if upwards(path).count() > PATH_SEGMENTS {
            let refusal = format!("a path has more than the limit of {PATH_SEGMENTS} segments");
            return Err(Error::too_large(refusal).at(origin));
        }
        for path in upwards(path) {
            if self.resources.contains_key(path) {
                break;
            }
            let stops = reading.existing.access(&path.parse()?)?.is_some_and(|access| access.stops_inheritance);
            let has_stored_acl = stops && !self.acls.by_owner.contains_key(path);
            let entry = Entry {
                origin: origin.clone(),
                classes: BTreeSet::new(),
                has_stored_acl,
                is_described: self.acls.by_owner.contains_key(path),
                has_lost_acl: false,
            };
            self.resources.insert(path.to_owned(), entry);
        }
        Ok(())
    }

    fn has_class(&self, path: &str, rule: &Authorization) -> bool {
        let classes = self.resources.get(path).into_iter().flat_map(|entry| &entry.classes);
        classes.chain([&ANY_RESOURCE]).any(|class| rule.classes.contains(*class))
    }

    fn matches(&self, path: &str, rule: &Authorization) -> bool {
        rule.targets.contains(path) || self.has_class(path, rule)
    }

    /// The authorizations that reach a resource with no ACL, which is `path` or, if not `itself`, a plain
    /// one directly beneath it.
    fn inherited(&self, path: &str, itself: bool) -> Vec<&'a Authorization> {
        for above in upwards(path) {
            if self.resources.get(above).is_some_and(|entry| entry.has_stored_acl) {
                return Vec::new();
            }
            let mut defaults =
                self.acls.by_owner.get(above).into_iter().flatten().filter(|rule| rule.is_default).peekable();
            if defaults.peek().is_some() {
                return defaults
                    .filter(|rule| self.matches(above, rule) || itself && self.matches(path, rule))
                    .collect();
            }
        }
        let reaches = |rule: &&Authorization| {
            let named_above =
                upwards(path).any(|above| rule.targets.contains(above)) || rule.classes.contains(ANY_RESOURCE);
            (rule.is_default || itself && path == ROOT) && (named_above || itself && self.has_class(path, rule))
        };
        self.acls.fallback.iter().filter(reaches).collect()
    }

    fn own(&self, path: &str) -> Vec<&'a Authorization> {
        match self.acls.by_owner.get(path) {
            Some(acl) => acl.iter().filter(|rule| self.matches(path, rule)).collect(),
            None => self.inherited(path, true),
        }
    }

    fn write(&self, path: &str, entry: &Entry<'_>, reading: &mut Reading<'_>) -> Result<()> {
        let origin = &entry.origin;
        let given =
            |rules: Vec<&Authorization>| rules.iter().flat_map(|rule| rule.given.iter().cloned()).collect::<Given>();
        let (id, has_acl): (ResourceId, _) = (path.parse()?, self.acls.by_owner.contains_key(path));
        let governed_by = Patch::or_keep(parent(path).map(str::parse).transpose()?);
        let inherit = if has_acl || entry.has_lost_acl { Patch::Set(!has_acl) } else { Patch::Keep };
        let put = Put { governed_by, inherit, ..Put::of(id.clone()) };
        if entry.is_described {
            reading.change(origin, put);
        } else {
            reading.side_change(origin, put);
        }
        let from_above = match parent(path) {
            Some(above) if !has_acl => given(self.inherited(above, false)),
            _ => Given::new(),
        };
        let mut roles = Vec::new();
        for (scope, rules) in [(Scope::Resource, self.own(path)), (Scope::Policy, self.inherited(path, false))] {
            for (role_type, agent) in given(rules).difference(&from_above) {
                roles.push(Assertion::new(role_type, agent.as_str(), scope)?);
            }
        }
        if has_acl {
            reading.change(origin, Change::replace(path, &RoleSet::from(roles))?);
        } else {
            roles.iter().for_each(|role| reading.change(origin, Grant::of_assertion(id.clone(), role)));
        }
        if upwards(path).count() == reading.model.definition().policy_depth as usize + 2 {
            reading.warn(
                origin,
                format_args!("`{path}` lies deeper than `policy_depth`, so roles from the top do not reach it"),
            );
        }
        Ok(())
    }
}

/// Returns how many resources and groups it found.
pub(super) fn read(triples: &Triples, reading: &mut Reading<'_>) -> Result<usize> {
    reading.require_types(&TYPES, "WebAC", "webac")?;
    let acls = Acls::read(triples, reading)?;
    let mut repository = Repository { acls: &acls, resources: BTreeMap::new() };
    let owned = acls.by_owner.iter().flat_map(|(owner, acl)| acl.iter().map(move |rule| (owner.as_str(), rule)));
    let rules: Vec<_> = owned.chain(acls.fallback.iter().map(|rule| (ROOT, rule))).collect();
    for (owner, rule) in &rules {
        repository.add(owner, &rule.origin, reading)?;
        let within = |target: &&String| upwards(target).any(|above| above == *owner);
        let reached: Vec<_> =
            rule.targets.iter().filter(within).filter(|target| rule.is_default || target == owner).collect();
        reached.iter().try_for_each(|target| repository.add(target, &rule.origin, reading))?;
        if let Some(class) = rule.classes.iter().find(|class| *class != ANY_RESOURCE) {
            let warning =
                format!("access to the class <{class}> goes only to resources that these files give that type");
            reading.warn(&rule.origin, warning);
        } else if reached.is_empty() && rule.classes.is_empty() {
            reading.warn(&rule.origin, format_args!("in the ACL of `{owner}`, this authorization applies to nothing"));
        }
    }
    // Fedora's own endpoints, a binary's description among them, have `fcr:` in their names.
    let described = |name: &str| acls.path(name).filter(|path| !path.contains('#') && !path.contains("/fcr:"));
    for node in triples.nodes().filter(|node| !node.is_a(AUTHORIZATION)) {
        let children = node.values("http://www.w3.org/ns/ldp#contains").into_iter();
        for path in children.filter_map(|child| described(child.as_str())) {
            repository.add(&path, &node.origin(), reading)?;
        }
        if let Some(path) = described(node.name) {
            repository.add(&path, &node.origin(), reading)?;
            if let Some(entry) = repository.resources.get_mut(&path) {
                entry.classes.extend(node.classes());
                entry.is_described = true;
                if reading.options.exact && entry.has_stored_acl {
                    entry.has_stored_acl = false;
                    entry.has_lost_acl = true;
                }
            }
        }
    }
    for (path, entry) in &repository.resources {
        if entry.has_stored_acl {
            let warning =
                "has an ACL from an earlier import; give it again, or its defaults may not reach as in Fedora";
            reading.warn(&entry.origin, format_args!("`{path}` {warning}"));
        }
        repository.write(path, entry, reading)?;
    }
    Ok(repository.resources.len() + triples.nodes().filter(|node| node.is_a(VCARD_GROUP)).count())
}
