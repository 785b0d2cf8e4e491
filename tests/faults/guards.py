"""Changes that open, close or keep more than their author meant."""
import re
import time
import urllib.error
import urllib.parse
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from subprocess import DEVNULL, Popen

from harness import grant, jsonl, member, put, restrict

ADA, BO, CY, EVE = "ada@example.edu", "bo@example.edu", "cy@example.edu", "eve@example.edu"
REVIEW = "article:1/external_review"


def revoke(resource, type, agent, scope="resource"):
    return grant(resource, type, agent, scope) | {"op": "revoke"}


def curator(resource, person):
    return [grant(resource, "Curator", person), grant(resource, "Curator", person, "policy")]


def library(bench, *changes):
    """`item:1` in `coll:1`, with the group `staff`, of which Bo is the member."""
    return bench.store(changes=[put("coll:1"), put("item:1", "coll:1", title="Harbour map"), member("staff", BO), *changes])


def journal(bench, author):
    """A journal that Cy manages, with one submission."""
    store = bench.store("ojs")
    store.must("create-context", "optics")
    store.must("group", "add-member", "optics/managers", CY)
    store.must("submit", "article:1", "--to", "optics", "--author", author)
    return store


def reads(store, token):
    status, text = store.http("/v1/check", {"resource": "item:1", "permission": "read"}, token)
    return status == 200 and "true" in text


# Delegation

def case_a_barred_editor_cannot_open_their_own_review_to_a_second_account(bench):
    """An actor cannot hand out access to a resource beneath, from which a restriction bars them."""
    store = journal(bench, author=CY)
    assert not store.allows(REVIEW, "read", "--user", CY), "the author is not barred from the review"
    store.run("grant", "article:1", "Reader", EVE, "--scope", "policy", "--actor", CY)
    assert not store.allows(REVIEW, "read", "--user", EVE), "the author let a second account into their own review"
    store.must("submit", "article:2", "--to", "optics", "--author", ADA)
    done = store.run("grant", "article:2", "Reader", EVE, "--scope", "policy", "--actor", CY)
    assert done.returncode == 0, "the editor can no longer share someone else's submission"


def case_a_preview_does_not_hide_that_a_grant_opens_the_review(bench):
    """If a grant would open a review, its dry run is refused, names the review, or says that it leaves something out."""
    store = journal(bench, author=CY)
    change = ["grant", "article:1", "Reader", EVE, "--scope", "policy", "--actor", CY]
    preview = store.run("--json", *change, "--dry-run")
    told = preview.returncode == 2 or preview.stderr or REVIEW in preview.stdout or '"withheld":true' in preview.stdout
    store.run(*change)
    assert told or not store.allows(REVIEW, "read", "--user", EVE), "the grant opened the review, and its preview gave no sign"


def senior_stays(bench, resource, *change):
    """Ada curates the collection. Bo curates only `resource`, and makes the change."""
    store = library(bench, put("series:1", "coll:1"), put("item:2", "series:1"), *curator("coll:1", ADA), *curator(resource, BO))
    store.must("grant", resource, "Viewer", "staff", "--scope", "both", "--actor", BO)
    store.run(*change, "--actor", BO)
    assert store.allows(resource, "grant", "--user", ADA), f"the curator of `{resource}` locked out the curator above it"


def case_a_junior_curator_cannot_lock_out_the_senior_by_ending_inheritance(bench):
    """Without force, `--inherit false` cannot take grant from the curator of a policy above."""
    senior_stays(bench, "series:1", "put", "series:1", "--inherit", "false")


def case_a_junior_curator_cannot_lock_out_the_senior_by_barring_them(bench):
    """Without force, a restriction's `except` cannot take grant from the curator of a policy above."""
    senior_stays(bench, "item:1", "restrict", "item:1", "mine", "--except", ADA)


def case_a_junior_curator_cannot_lock_out_the_senior_by_admitting_only_themselves(bench):
    """Without force, a restriction's `only` cannot take grant from the curator of a policy above."""
    senior_stays(bench, "series:1", "restrict", "series:1", "mine", "--only", BO, "--scope", "both")


def in_five_minutes():
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 300))


def case_an_end_date_cannot_remove_the_last_curator(bench):
    """Without force, an actor cannot put an end to the role of the only one who can grant."""
    store, soon = library(bench, grant("item:1", "Curator", ADA)), in_five_minutes()
    assert store.run("revoke", "item:1", "Curator", ADA, "--actor", ADA).returncode == 2, "a plain revoke is not refused"
    store.run("grant", "item:1", "Curator", ADA, "--until", soon, "--actor", ADA)
    assert store.allows("item:1", "grant", "--user", ADA, "--now", soon), "in five minutes nobody can grant, and nothing was refused"


def case_remove_person_cannot_remove_the_last_lasting_curator(bench):
    """Without force, an actor cannot remove a curator where the only other one's role is about to end."""
    soon = in_five_minutes()
    store = library(bench, member("rolestore-admins", CY), grant("item:1", "Viewer", EVE),
                    grant("item:1", "Curator", ADA), grant("item:1", "Curator", BO, until=soon))
    store.must("remove-person", EVE, "--actor", CY)
    store.run("remove-person", ADA, "--actor", CY)
    assert store.allows("item:1", "grant", "--user", ADA, "--now", soon), "in five minutes nobody can grant, and nothing was refused"


# Taking access away

def case_revoking_what_is_redundant_changes_no_operation(bench):
    """All that `report redundant` lists can be revoked without changing what anyone may do."""
    store = journal(bench, author=ADA)
    store.must("grant", "article:1", "Author", CY, "--scope", "both")
    store.must("grant", "article:1", "Reader", BO, "--until", "2020-01-01")
    before = store.json("operations", REVIEW, "--user", CY)["operations"]
    report = store.json("report", "redundant")
    rows = [dict(zip(report["columns"], row)) for row in report["rows"]]
    assert any(row["agent"] == BO for row in rows), "an expired role is not listed"
    store.must("apply", "-", stdin=jsonl(revoke(row["resource"], row["type"], row["agent"], row["scope"]) for row in rows))
    after = store.json("operations", REVIEW, "--user", CY)["operations"]
    assert after == before, f"the revokes changed a co-author's operations on the review: {sorted(set(after) ^ set(before))}"


def case_a_waiting_write_does_not_outlive_its_token(bench):
    """Nothing is written with a token after `token revoke` has returned."""
    store = library(bench)
    leaked, checker = store.token("leaked", "--access", "admin"), store.token("checker", "--access", "check")
    load = bench.file("load.jsonl", jsonl(put(f"map:{n}", "coll:1", title=f"Map {n}") for n in range(20_000)))
    store.serve()

    def public():
        return reads(store, checker)

    with Popen(store.command("apply", load), stdout=DEVNULL, stderr=DEVNULL), ThreadPoolExecutor() as pool:
        time.sleep(0.3)
        pool.submit(store.http, "/v1/changes", [grant("item:1", "Viewer", "public")], leaked)
        time.sleep(0.2)
        store.must("token", "revoke", "leaked")
        at_revoke = public()
    assert public() == at_revoke, "a grant was committed with a token after its revoke had returned"
    store.must("grant", "item:1", "Viewer", "public")
    assert public(), "the check does not see a grant"


def missed_revoke_warns(bench, miss):
    """Eve is an Editor of all that `coll:1` governs. The revoke that misses her comes after one that hits."""
    store = library(bench, grant("item:1", "Viewer", ADA), grant("item:1", "Viewer", CY), grant("coll:1", "Editor", EVE, "policy"))
    hit = store.apply([revoke("item:1", "Viewer", ADA)])
    assert (hit.returncode, hit.stderr) == (0, ""), f"a revoke that hits is not quiet: {hit.stderr}"
    done = store.apply([revoke("item:1", "Viewer", CY), miss])
    assert EVE in done.stderr, "the role is still held, and standard error does not name its holder"


def case_a_revoke_in_the_wrong_scope_warns_among_other_changes(bench):
    """A revoke that misses a role in the other scope gives a warning, whatever else its batch changes."""
    missed_revoke_warns(bench, revoke("coll:1", "Editor", EVE))


def case_a_revoke_of_an_inherited_role_warns_among_other_changes(bench):
    """A revoke that misses a role on a policy above gives a warning, whatever else its batch changes."""
    missed_revoke_warns(bench, revoke("item:1", "Editor", EVE))


def case_bulk_under_does_not_silently_skip_deeper_resources(bench):
    """`bulk --under` reaches all that `report --under` does, or says on standard error that it has not."""
    store = library(bench, put("file:1", "item:1"), grant("item:1", "Viewer", "public"), grant("file:1", "Viewer", "public"))
    assert "file:1" in store.must("report", "public", "--under", "coll:1"), "the report does not reach the file"
    done = store.run("bulk", "--under", "coll:1", "revoke", "Viewer", "public")
    assert done.returncode == 2 or not store.allows("item:1", "read"), "the item kept its grant"
    assert done.stderr or not store.allows("file:1", "read"), "the file is still public, and standard error is empty"


# People who leave, or change their name

def case_remove_person_takes_them_out_of_only_lists(bench):
    """A restriction no longer admits a removed person by name, and admits nobody new."""
    store = library(bench, grant("item:1", "Viewer", "registered"), restrict("item:1", "donor", only=[ADA]))
    assert store.allows("item:1", "read", "--user", ADA), "the restriction does not admit her beforehand"
    store.must("remove-person", ADA)
    assert not store.allows("item:1", "read", "--user", ADA), "`only` still admits the removed person"
    assert not store.allows("item:1", "read", "--user", EVE), "the restriction now admits a stranger"


def signed_in_only(bench):
    """A served store in which Ada has a role, and `item:1` is for anyone who is signed in."""
    store = library(bench, grant("item:1", "Viewer", "registered"), grant("item:1", "Editor", ADA))
    store.serve()
    return store


def follow(store, link):
    """Signs in by a link, and gives a function that says whether the page then lists `item:1`."""
    browser = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor())

    def page(url, form=None):
        try:
            return browser.open(url, form and urllib.parse.urlencode(form).encode(), timeout=30).read().decode()
        except urllib.error.HTTPError as error:
            return error.read().decode()

    page(store.url + "/link", dict(re.findall(r'name="(csrf|key)" value="([^"]*)"', page(link.strip()))))
    return lambda: "Harbour map" in page(store.url + "/?q=harbour")


def case_remove_person_ends_their_personal_tokens(bench):
    """A removed person's token no longer signs them in."""
    store = signed_in_only(bench)
    adas, bos = store.token("ada", "--person", ADA), store.token("bo", "--person", BO)
    store.must("remove-person", ADA)
    assert reads(store, bos), "someone else's token does not work"
    assert not reads(store, adas), "the removed person's token still reads what is for the signed-in"


def case_remove_person_ends_their_page_sign_ins(bench):
    """A removed person is no longer signed in to the page."""
    store = signed_in_only(bench)
    sees_item = follow(store, store.must("link", ADA))
    assert sees_item(), "the link did not sign her in"
    store.must("remove-person", ADA)
    assert not sees_item(), "the removed person is still signed in to the page"


def case_remove_person_withdraws_their_unused_links(bench):
    """A sign-in link that was made before a person's removal does not work after it."""
    store = signed_in_only(bench)
    adas, bos = store.must("link", ADA), store.must("link", BO)
    store.must("remove-person", ADA)
    assert follow(store, bos)(), "someone else's link does not work"
    assert not follow(store, adas)(), "the removed person signed in with an old link"


def case_a_rename_does_not_unbar_a_personal_token(bench):
    """A barred person's token stays barred, or ends, when they are renamed."""
    store = library(bench, grant("item:1", "Viewer", "registered"), restrict("item:1", "conflict", except_=[EVE]))
    eves, bos = store.token("eve", "--person", EVE), store.token("bo", "--person", BO)
    store.serve()
    assert reads(store, bos) and not reads(store, eves), "the bar does not work beforehand"
    store.run("rename-agent", EVE, "eve@example.org")
    assert not reads(store, eves), "after the rename, the barred person's token reads the item"


def undo_after(bench, *change):
    store = library(bench, grant("item:1", "Editor", ADA), grant("item:1", "Editor", BO), member("staff", ADA))
    adas, bos = (store.json("revoke", "item:1", "Editor", person)["revision"] for person in (ADA, BO))
    store.must(*change)
    store.run("undo", bos)
    assert store.allows("item:1", "update", "--user", BO), "a revoke from someone else cannot be undone"
    store.run("undo", adas)
    assert not store.allows("item:1", "update", "--user", ADA), f"after `{change[0]}`, undo gave the role back to {ADA}"


def case_undo_gives_nothing_back_to_a_removed_person(bench):
    """Undoing an old revoke does not give a role to someone who has since been removed."""
    undo_after(bench, "remove-person", ADA)


def case_undo_gives_nothing_back_to_a_name_that_was_given_up(bench):
    """Undoing an old revoke does not give a role to the old name of someone who has since been renamed."""
    undo_after(bench, "rename-agent", ADA, "ada@example.org")


# Changing one term of a restriction

def case_visibility_public_lifts_no_bar(bench):
    """Whoever a `visibility` restriction bars stays barred when the level becomes public."""
    store = library(bench, grant("item:1", "Downloader", "public"))
    store.must("visibility", "item:1", "institute", "--unit", "staff")
    store.must("restrict", "item:1", "visibility", "--except", EVE)
    done = store.run("visibility", "item:1", "public")
    assert done.returncode == 2 or store.allows("item:1", "download"), "the files did not become public"
    assert not store.allows("item:1", "download", "--user", EVE), "the barred person can now download"


def redated(bench, terms, *command):
    """A public item that Ada curates, embargoed on these terms until 2090 and then, by the command, until 2095."""
    store = library(bench, grant("item:1", "Downloader", "public"), grant("item:1", "Curator", ADA))
    store.must("embargo", "item:1", "--until", "2090-01-01", *terms)
    done = store.run(*command, "--until", "2095-01-01")
    assert done.returncode == 2 or not store.allows("item:1", "download", "--now", "2092-01-01"), "the date did not move"
    return store


def case_a_new_date_keeps_an_embargo_to_the_files(bench):
    """Giving an embargo a new date keeps what it covers, or is refused."""
    store = redated(bench, ["--permission", "download"], "embargo", "item:1")
    assert store.allows("item:1", "read"), "an embargo on the files now hides the description"


def case_a_new_date_keeps_an_embargo_closed_to_all(bench):
    """Giving an embargo a new date keeps whom it admits, or is refused."""
    store = redated(bench, ["--nobody"], "embargo", "item:1")
    assert not store.allows("item:1", "download", "--user", ADA), "an embargo that admitted nobody now admits curators"


def case_a_new_date_in_bulk_keeps_an_embargo_to_the_files(bench):
    """Giving embargoes a new date in bulk keeps what they cover, or is refused."""
    store = redated(bench, ["--permission", "download"], "bulk", "--under", "coll:1", "embargo")
    assert store.allows("item:1", "read"), "an embargo on the files now hides the description"


def case_a_new_date_in_bulk_keeps_an_embargo_closed_to_all(bench):
    """Giving embargoes a new date in bulk keeps whom they admit, or is refused."""
    store = redated(bench, ["--nobody"], "bulk", "--under", "coll:1", "embargo")
    assert not store.allows("item:1", "download", "--user", ADA), "an embargo that admitted nobody now admits curators"


# Likely mistakes

def warning(store, sound, mistaken):
    """The standard error of a mistaken command, once a sound one like it has been seen to be quiet."""
    done = store.run(*sound)
    assert (done.returncode, done.stderr) == (0, ""), f"`{' '.join(sound)}` is not quiet: {done.stderr}"
    return store.run(*mistaken).stderr


def case_a_grant_to_a_bare_user_id_warns(bench):
    """A grant to a group that nobody has stored or used gives a warning that names it."""
    said = warning(library(bench), ["grant", "item:1", "Viewer", "staff"], ["grant", "item:1", "Viewer", "jdoe"])
    assert "jdoe" in said, "`jdoe` was taken as a new group with no warning"


def case_a_grant_to_the_public_in_words_warns(bench):
    """A grant to `the public` gives a warning, unless it is taken to mean `public`."""
    store = library(bench)
    said = warning(store, ["grant", "item:1", "Viewer", "staff"], ["grant", "item:1", "Viewer", "the public"])
    assert "public" in said or store.allows("item:1", "read"), "`the public` was taken as a new group with no warning"


def case_a_user_id_in_other_letter_case_warns(bench):
    """A grant to a person who differs from a known one only by letter case gives a warning that names them."""
    store = library(bench, grant("item:1", "Viewer", "user:jdoe"))
    said = warning(store, ["grant", "item:1", "Downloader", "user:jdoe"], ["grant", "item:1", "Editor", "user:JDoe"])
    assert "jdoe" in said.lower(), "`user:JDoe` was taken as a new person with no warning"


def case_barring_a_look_alike_of_a_known_group_warns(bench):
    """A group that differs from a known one only by a no-break space gives a warning, when it is made or when it is barred."""
    store, alike = library(bench, grant("item:1", "Viewer", "registered"), member("visiting staff", EVE)), "visiting\u00a0staff"
    said = store.run("group", "create", alike).stderr
    said += warning(store, ["restrict", "item:1", "other", "--except", "staff"], ["restrict", "item:1", "donor", "--except", alike])
    assert "visiting" in said or not store.allows("item:1", "read", "--user", EVE), "the bar misses the real group, with no warning"


def case_barring_a_look_alike_of_a_known_person_warns(bench):
    """An `except` that differs from a known person only by an invisible character gives a warning, or bars them."""
    store = library(bench, grant("item:1", "Viewer", EVE))
    said = warning(store, ["restrict", "item:1", "other", "--except", BO], ["restrict", "item:1", "donor", "--except", EVE + "\u200b"])
    assert EVE in said or not store.allows("item:1", "read", "--user", EVE), "the bar misses the real person, with no warning"


def case_a_resource_scope_grant_on_a_collection_warns(bench):
    """A grant on a collection that reaches none of its items gives a warning."""
    sound, mistaken = ["grant", "coll:1", "Viewer", "staff", "--scope", "both"], ["grant", "coll:1", "Editor", "staff"]
    said = warning(library(bench), sound, mistaken)
    assert said, "the grant reaches none of the collection's items, and there was no warning"


def case_a_grant_that_an_embargo_makes_useless_warns(bench):
    """A grant that gives nothing while an embargo lasts gives a warning that names the embargo."""
    store = library(bench, put("item:2", "coll:1"))
    store.must("embargo", "item:1", "--until", "2090-01-01")
    said = warning(store, ["grant", "item:2", "Downloader", BO], ["grant", "item:1", "Downloader", BO])
    assert "embargo" in said.lower(), "the embargo keeps the new holder out, and there was no warning"


def case_moving_a_public_item_into_a_closed_collection_warns(bench):
    """Moving an item into a closed collection gives a warning if a grant of its own keeps it public."""
    store = library(bench, put("item:2", "coll:1"), grant("item:1", "Viewer", "public"),
                    put("closed"), grant("closed", "Viewer", "staff"), grant("closed", "Viewer", "staff", "policy"))
    said = warning(store, ["put", "item:2", "--governed-by", "closed"], ["put", "item:1", "--governed-by", "closed"])
    assert "public" in said.lower() or not store.allows("item:1", "read"), "the item is still public, and there was no warning"
