"""Stores awkward text, and reads it back from the SPARQL endpoint in every format, with other people's parsers."""

import csv
import io
import json
import os
import re
import urllib.error
import urllib.request
from urllib.parse import quote, urlencode

from rdflib import DCTERMS, RDF, Graph, Namespace, URIRef
from rdflib.query import Result

URL, TOKEN = os.environ["URL"], os.environ["TOKEN"]
SD = Namespace("http://www.w3.org/ns/sparql-service-description#")
TRIPLES = {"text/turtle": "turtle", "application/n-triples": "nt", "application/ld+json": "json-ld", "application/rdf+xml": "xml"}
MARKS = [*map(chr, range(32)), *"\"'\\,<>&\x7f\x85\u2028\ufffe\uffff\U0001f5fa", "\r\n", "]]>", '"""', "&amp;"]
TITLES = {f"odd:{number},a'b&c": f"a{mark}z" for number, mark in enumerate(MARKS)}

# This client sends its password only when it is challenged.
passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
passwords.add_password(None, URL, "anyone", TOKEN)
opener = urllib.request.build_opener(urllib.request.HTTPBasicAuthHandler(passwords))


def change(changes):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    opener.open(urllib.request.Request(f"{URL}/v1/changes", json.dumps(changes).encode(), headers)).close()


def ask(query, accept):
    parameters = "?" + urlencode({"query": query}) if query else ""
    with opener.open(urllib.request.Request(f"{URL}/sparql{parameters}", headers={"Accept": accept})) as reply:
        return reply.read()


def graph(query, accept):
    return Graph().parse(data=ask(query, accept), format=TRIPLES[accept])


def titles_in(accept):
    if "xml" not in accept:
        return TITLES
    return {iri: re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", title) for iri, title in TITLES.items()}


change([{"op": "put", "resource": iri, "title": title} for iri, title in TITLES.items()])
PATTERN = 'WHERE { ?item dcterms:title ?title FILTER STRSTARTS(STR(?item), "odd:") }'
ROWS = f"SELECT ?item ?title {PATTERN}"
for syntax in ("json", "xml"):
    accept = f"application/sparql-results+{syntax}"
    rows = Result.parse(io.BytesIO(ask(ROWS, accept)), format=syntax)
    assert {str(item): str(title) for item, title in rows} == titles_in(accept), accept
assert dict(list(csv.reader(io.StringIO(ask(ROWS, "text/csv").decode(), newline="")))[1:]) == TITLES
lines = ask(ROWS, "text/tab-separated-values").decode().split("\n")[1:-1]
cells = [line.split("\t") for line in lines]
assert {item[1:-1]: json.loads(title, strict=False) for item, title in cells} == TITLES

for accept in TRIPLES:
    found = graph(f"CONSTRUCT {{ ?item dcterms:title ?title }} {PATTERN}", accept)
    assert {str(item): str(title) for item, title in found.subject_objects(DCTERMS.title)} == titles_in(accept), accept
    description = graph(None, accept)
    service = description.value(predicate=RDF.type, object=SD.Service)
    assert description.value(service, SD.endpoint) == URIRef(f"{URL}/sparql"), accept

for name, fits_xml in {"245": False, "size (cm)": False, "größe": True, "a/b c": True, "no.": True, "-x~": False}.items():
    change([{"op": "put", "resource": "odd:fields", "fields": {name: ["maps"]}}])
    expected = (URIRef("odd:fields"), URIRef("urn:rolestore:field:" + quote(name, safe="")), None)
    for accept in TRIPLES:
        must_be_refused = "xml" in accept and not fits_xml
        try:
            assert expected in graph("DESCRIBE <odd:fields>", accept), (name, accept)
            assert not must_be_refused, name
        except urllib.error.HTTPError as refusal:
            assert must_be_refused and b"ask for Turtle" in refusal.read(), (name, accept)
print("every format is read back")
