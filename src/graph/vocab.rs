//! The terms that we write. `vocab/rolestore.ttl` describes each, and a test holds the two together.

use oxrdf::NamedNodeRef;

/// The prefixes that a SPARQL query may use without declaring them.
pub(crate) const PREFIXES: [(&str, &str); 11] = [
    ("roles", "http://repository.lib.duke.edu/vocab/roles/"),
    ("rs", "urn:rolestore:vocab:"),
    ("field", FIELD),
    ("attribute", ATTRIBUTE),
    ("store", "urn:rolestore:"),
    ("hydra", "http://projecthydra.org/ns/relations#"),
    ("dcterms", "http://purl.org/dc/terms/"),
    ("prov", "http://www.w3.org/ns/prov#"),
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
];

/// Each descriptive field is a property under this.
pub(crate) const FIELD: &str = "urn:rolestore:field:";
/// Each attribute that a group asks for is a property under this.
pub(crate) const ATTRIBUTE: &str = "urn:rolestore:attribute:";

macro_rules! terms {
    ($namespace:literal: $($name:ident = $local:literal),* $(,)?) => {
        $(pub(crate) const $name: NamedNodeRef<'static> = NamedNodeRef::new_unchecked(concat!($namespace, $local));)*
    };
}

terms!("urn:rolestore:": HISTORY_GRAPH = "history", THE_MODEL = "model");
terms!("http://projecthydra.org/ns/relations#": GOVERNED_BY = "isGovernedBy");
terms!("http://purl.org/dc/terms/": TITLE = "title");
terms!("http://repository.lib.duke.edu/vocab/roles/":
    ROLE = "Role", HAS_ROLE = "hasRole", ROLE_TYPE = "type", ROLE_AGENT = "agent", ROLE_SCOPE = "scope",
);
terms!("http://www.w3.org/ns/prov#":
    ACTIVITY = "Activity", ENDED_AT = "endedAtTime", ASSOCIATED_WITH = "wasAssociatedWith",
    GENERATED_BY = "wasGeneratedBy",
);
terms!("urn:rolestore:vocab:":
    // Resources, assertions and restrictions.
    RESOURCE = "Resource", KIND = "kind", CONTENT = "content", INHERIT = "inherit", CREATOR_ROLE = "creatorRole",
    FROM = "from", UNTIL = "until", AS = "as",
    RESTRICTION = "Restriction", HAS_RESTRICTION = "hasRestriction", NAME = "name", SCOPE = "scope",
    COVERS = "covers", COVERS_ROLE = "coversRole", ONLY = "only", ONLY_ROLE = "onlyRole", EXCEPT = "except",
    OBJECT_POLICY = "objectPolicy",
    // Exemptions, share links and access requests.
    DESPITE = "despite", HOLDER = "holder", SHARE = "Share", HAS_SHARE = "hasShare", ID = "id", LABEL = "label",
    MAKER = "maker", REQUEST = "Request", HAS_REQUEST = "hasRequest", USER = "user", MESSAGE = "message",
    ASKED = "asked", STATE = "state",
    // Groups.
    GROUP = "Group", MEMBER_OF = "memberOf", NETWORK = "network", DOMAIN = "domain",
    BOUND_ROLE = "role", CONTEXT = "context", STAGE = "stage", STANDARD = "standard", MANAGER = "manager",
    MEMBERSHIP = "Membership", HAS_MEMBERSHIP = "hasMembership", IN_GROUP = "group",
    // The model.
    MODEL = "Model", DEFINITION = "definition", POLICY_DEPTH = "policyDepth", GRANULAR = "granular",
    TIME_ZONE = "timeZone", SUPERUSER_GROUP = "superuserGroup", SEARCH_PERMISSION = "searchPermission",
    CONTENT_PERMISSION = "contentPermission", GRANT_PERMISSION = "grantPermission",
    PERMISSION = "Permission", MODULE = "module", ROLE_TYPE_CLASS = "RoleType", CONVEYS = "conveys",
    // History.
    REVISION = "Revision", NUMBER = "number", ACTOR = "actor", IMPERSONATOR = "impersonator", REASON = "reason",
    EDIT_COUNT = "editCount", OP = "op", ABOUT = "about", JSON = "json", AGENT = "agent", MEMBER = "member",
    TYPE_NAME = "roleType", SETS_RULE = "setsRule",
);
