"""Generates a client from /openapi.json with openapi-python-client, and uses it on the example store."""

import importlib
import io
import json
import os
import subprocess
import sys
import urllib.request
from pathlib import Path

URL, TOKEN = os.environ["URL"], os.environ["TOKEN"]

# The hooks only format the code.
Path("generator.json").write_text('{"post_hooks": []}')
generate = ["generate", "--url", f"{URL}/openapi.json", "--meta", "none", "--output-path", "generated"]
subprocess.run([sys.executable, "-m", "openapi_python_client", *generate, "--config", "generator.json", "--fail-on-warning"],
               check=True, stdout=sys.stderr)
sys.path.insert(0, ".")
models = importlib.import_module("generated.models")
File = importlib.import_module("generated.types").File
client = importlib.import_module("generated").AuthenticatedClient(URL, TOKEN)

with urllib.request.urlopen(f"{URL}/openapi.json") as reply:
    document = json.load(reply)
operations = {
    operation["operationId"]: importlib.import_module("generated.api.default." + operation["operationId"])
    for methods in document["paths"].values()
    for operation in methods.values()
}
for name, schema in document["components"]["schemas"].items():
    assert "properties" not in schema or hasattr(models, name), f"the client has no class {name}"


def call(operation, **arguments):
    """The parsed answer, which must hold all that the server sent."""
    reply = operations[operation].sync_detailed(client=client, **arguments)
    assert reply.status_code == 200, (operation, reply.content)
    if hasattr(reply.parsed, "to_dict"):
        assert reply.parsed.to_dict() == json.loads(reply.content), operation
    return reply.parsed


def ask(operation, question, **keys):
    return call(operation, body=getattr(models, question).from_dict(keys))


def file(text, name=None):
    return File(io.BytesIO(text.encode()), file_name=name)


def may(resource, **caller):
    return call("post_check", body=models.Check(resource=resource, permission="read", **caller)).allowed


changes = [
    models.ChangeInputPut(resource="map:4", governed_by="coll:archive", fields=models.ChangeInputPutFieldsType0.from_dict({"subject": ["maps"]})),
    models.ChangeInputGroup(group="lab", networks=["198.51.100.0/24"]),
    models.ChangeInputAddMember(group="lab", member="eve@example.org"),
    models.ChangeInputGrant(resource="map:4", type_="Viewer", agent="lab", until="2040-01-01"),
    models.ChangeInputRestrict(resource="map:4", name="bar", except_=["cy@example.org"]),
]
preview = call("post_changes", body=changes, dry_run=True)
assert {type(change).__name__ for change in preview.changes} >= {"ChangePut", "ChangeGroup", "ChangeGrant"}
assert call("post_changes", body=changes, reason="a test").changed == 5
assert may("map:4", ip="198.51.100.7") and may("map:4", user="eve@example.org") and not may("map:4")

# A key that is left out keeps its value, and None clears it.
assert call("post_changes", body=[models.ChangeInputGrant(resource="map:4", type_="Viewer", agent="lab")]).changed == 0
assert call("post_changes", body=[models.ChangeInputGrant(resource="map:4", type_="Viewer", agent="lab", until=None)]).changed == 1

SHEET = "Resource,Role,Agent\nmap:4,Viewer,{}\n"
call("post_import", body=file(SHEET.format("fay@example.org")), name="grants.csv")
call("post_import", body=models.PostImportFilesBody(file=[file(SHEET.format("gil@example.org"), "grants.csv")]))
assert may("map:4", user="fay@example.org") and may("map:4", user="gil@example.org")
assert "map:4" in call("get_export") and "map:4" in call("get_export", format_="turtle")

model = client.get_httpx_client().get("/v1/model", params={"toml": True}).text
call("put_model", body=file(model + '\n[roles.Guest]\npermissions = ["read"]\n'))
assert "Guest" in call("get_model")["roles"]

assert json.loads(call("get_sparql", query="ASK {}"))["boolean"]
assert "map:4" in call("post_sparql", body=models.SparqlForm(query="DESCRIBE <map:4>"))
assert "rolestore_revision" in call("get_metrics")
assert "resource" in call("get_import_template").lower()
call("get_forward_auth", resource="thesis:1")
for operation in ("get_groups", "get_tokens", "get_reports", "get_queries", "get_model_presets", "get_healthz", "post_verify"):
    call(operation)
call("get_feed", after=0)
assert ask("post_search", "SearchQuestion", query="harbour", facets=["subject"]).total > 0
assert ask("post_agents", "AgentsQuestion", user="bo@example.edu", ip="192.0.2.7").agents[0].agent == "public"
for user in ("cy@example.org", "eve@example.org", "admin@example.edu"):
    ask("post_explain", "ExplainQuestion", resource="map:4", permission="read", user=user)
ask("post_who", "WhoQuestion", resource="thesis:2", permission="read")
ask("post_access", "AccessQuestion", user="bo@example.edu")
ask("post_roles", "RolesQuestion", resource="map:4", inherited=True)
ask("post_restrictions", "OneResource", resource="map:4")
ask("post_resource", "OneResource", resource="map:4")
ask("post_group", "OneGroup", group="campus")
ask("post_log", "LogQuestion")
ask("post_diff", "DiffQuestion", **{"from": 1})
ask("post_report", "ReportQuestion", report="public")
ask("post_tokens", "NewToken", name="laptop", person="ada@example.edu")
subject, resource = {"type": "user", "id": "eve@example.org"}, {"type": "Item", "id": "map:4"}
assert ask("post_access_evaluation", "AuthzenQuestion", subject=subject, action={"name": "read"}, resource=resource).decision

refusal = operations["post_check"].sync(client=client, body=models.Check(resource="map:4", permission="raed"))
assert isinstance(refusal, models.Problem) and refusal.status == 400
print("the generated client works")
