//! The shards and replicas of a collection, and whether a commit reaches them all.

use serde_json::Value;

use crate::engines::remote::Remote;
use crate::engines::target::unfit;
use crate::model::{Error, ErrorKind, Result};

/// Where a collection's documents are.
pub(super) struct Layout {
    /// One core of each shard.
    pub cores: Vec<Remote>,
    /// The most replicas that a shard has.
    pub replicas: usize,
}

fn members(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_object().into_iter().flat_map(|object| object.values())
}

/// Refuses a core that is set up to lead or to follow. A follower fetches a commit some time after it is made.
fn refuse_replication(core: &Remote) -> Result<()> {
    let answer: Value = core.get("/config/requestHandler?wt=json")?;
    let handlers = answer["config"].get("requestHandler").ok_or_else(|| core.strange("list of request handlers"))?;
    let replicates =
        |handler: &&Value| handler["class"].as_str().is_some_and(|class| class.ends_with("ReplicationHandler"));
    let is_off = |part: &Value| part["enable"] == false || part["enable"] == "false";
    for handler in members(handlers).filter(replicates) {
        // Solr 8 has both pairs of names.
        let mut parts = ["leader", "follower", "master", "slave"].into_iter().filter_map(|name| handler.get(name));
        if !parts.all(is_off) {
            return Err(unfit(core, "it has leader and follower replication, by which a commit shows only later")
                .with_help("search one core, or use SolrCloud with NRT replicas"));
        }
    }
    Ok(())
}

/// Refuses a collection where a commit does not reach every replica, or an id does not find its shard.
pub(super) fn layout(remote: &Remote) -> Result<Layout> {
    let (server, name) = remote.parent()?;
    let status: Value = match server.get(&format!("/admin/collections?action=CLUSTERSTATUS&collection={name}&wt=json"))
    {
        Err(error) if error.message().contains("not running in SolrCloud mode") => {
            refuse_replication(remote)?;
            return Ok(Layout { cores: vec![remote.clone()], replicas: 1 });
        }
        answer => answer?,
    };
    let [collection] = members(&status["cluster"]["collections"]).collect::<Vec<_>>()[..] else {
        return Err(unfit(remote, "it is not one collection"));
    };
    if collection["router"]["name"] != "compositeId" && members(&collection["shards"]).count() > 1
        || !collection["router"]["field"].is_null()
    {
        return Err(unfit(remote, "its documents are not routed by their ids"));
    }
    let mut layout = Layout { cores: Vec::new(), replicas: 1 };
    for shard in members(&collection["shards"]).filter(|shard| shard["state"] == "active") {
        let replicas: Vec<_> = members(&shard["replicas"]).collect();
        if replicas.iter().any(|replica| replica["type"] != "NRT") {
            return Err(unfit(remote, "it has TLOG or PULL replicas, which show a commit only later")
                .with_help("use NRT replicas"));
        }
        let leader = replicas.iter().find(|replica| replica["leader"] == "true");
        let core = leader.and_then(|leader| leader["core"].as_str());
        let core =
            core.ok_or_else(|| Error::new(ErrorKind::Busy, format!("a shard of `{}` has no leader", remote.url())))?;
        // Any node passes a request on to the one that has the core, so credentials go to no other address.
        layout.cores.push(server.child(core));
        layout.replicas = layout.replicas.max(replicas.len());
    }
    Ok(layout)
}
