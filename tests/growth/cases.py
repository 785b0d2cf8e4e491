"""Commands whose time must grow about as their input does: at four times the size, at most eight times the time."""
import resource
from datetime import date, timedelta

from harness import Broken, grant, jsonl, member, put, restrict


def processor_seconds(store, command):
    """The least of up to three runs. Not the time on the clock, which other work on the machine would change."""
    times = []
    while len(times) < 3 and sum(times) < 1:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        store.must(*command)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        times.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return min(times)


def grows_gently(bench, size, stored, command, may_be_limited=False):
    """`stored` and `command` each take a size. With `may_be_limited`, data past a stated limit may be refused."""
    times = []
    for n in (1, size, 4 * size):
        store = bench.store()
        loaded = store.apply(stored(n))
        if may_be_limited and n > 1 and loaded.returncode == 2 and "limit" in loaded.stderr:
            return
        if loaded.returncode:
            raise Broken(f"apply exited {loaded.returncode}: {loaded.stderr[:200]}")
        times.append(processor_seconds(store, command(n)))
    start_up, small, large = times
    small, large = max(small - start_up, start_up / 2), large - start_up
    assert large <= 8 * small, f"{size} took {small:.2f} s, and {4 * size} took {large:.2f} s: {large / small:.0f} times as long"


def person(k):
    return f"reader{k}@example.edu"


def item(n):
    return [put("item:1")]


def readers(n):
    return item(n) + [grant("item:1", "Viewer", person(k)) for k in range(n)]


def leases(n):
    return item(n) + [grant("item:1", "Viewer", person(k), until=str(date(2090, 1, 1) + timedelta(days=k))) for k in range(n)]


def case_who_grows_gently_with_leases(bench):
    """`who` takes time in proportion to the leases on a resource, each with its own date."""
    grows_gently(bench, 350, leases, lambda n: ["who", "item:1", "read"])


def case_report_redundant_grows_gently_with_assertions(bench):
    """`report redundant` takes time in proportion to the assertions on a resource."""
    grows_gently(bench, 500, readers, lambda n: ["report", "redundant"])


def case_report_access_by_person_grows_gently_with_leases(bench):
    """`report access-by-person` takes time in proportion to the people who hold a lease."""
    grows_gently(bench, 300, leases, lambda n: ["report", "access-by-person"])


def grants_and_then(bench, n, change):
    """A dry run of one batch that grants to n people and then makes a change for each, so that no time goes on the disk."""
    return ["apply", bench.file("batch.jsonl", jsonl(readers(n) + [change(k) for k in range(n)])), "--dry-run"]


def case_a_batch_of_renames_grows_gently(bench):
    """A batch of `rename_agent` takes time in proportion to its length."""
    def rename(k):
        return {"op": "rename_agent", "old": person(k), "new": f"reader{k}@example.org"}

    grows_gently(bench, 1250, item, lambda n: grants_and_then(bench, n, rename))


def case_a_batch_of_revokes_on_one_resource_grows_gently(bench):
    """A batch of revokes on one resource takes time in proportion to its length."""
    def revoke(k):
        return grant("item:1", "Viewer", person(k)) | {"op": "revoke"}

    grows_gently(bench, 6000, item, lambda n: grants_and_then(bench, n, revoke))


def case_a_dry_run_grows_gently_with_nested_groups(bench):
    """A dry run takes time in proportion to the groups that are nested in the one granted to."""
    def nested(n):
        return item(n) + [member(f"unit{k}", f"unit{k + 1}") for k in range(n)]

    grows_gently(bench, 600, nested, lambda n: ["grant", "item:1", "Viewer", "unit0", "--dry-run"], may_be_limited=True)


def case_a_dry_run_grows_gently_with_a_chain_of_policies(bench):
    """A dry run takes time in proportion to the length of the chain of policies that it reaches."""
    def chain(n):
        return [put("box:0"), grant("box:0", "Viewer", "public", "policy"), *(put(f"box:{k + 1}", f"box:{k}") for k in range(n))]

    grows_gently(bench, 600, chain, lambda n: ["embargo", "box:0", "--until", "2090-01-01", "--dry-run"], may_be_limited=True)


def licensed(n):
    """A list of n readers, of whom half are among the n members of the group that has the role."""
    members = [member("staff", person(k + n // 2)) for k in range(n)]
    return [*item(n), grant("item:1", "Viewer", "staff"), restrict("item:1", "licence", only=[person(k) for k in range(n)]), *members]


def case_who_grows_gently_with_an_only_list(bench):
    """`who` takes time in proportion to the names in a restriction, and to the people whom it stops."""
    grows_gently(bench, 500, licensed, lambda n: ["--json", "who", "item:1", "read"])


def case_a_dry_run_grows_gently_with_members_under_an_only_list(bench):
    """A dry run that moves every member of a group takes time in proportion to them."""
    grows_gently(bench, 500, licensed, lambda n: ["rename-agent", "staff", "employees", "--dry-run"])


def case_an_actors_move_grows_gently_with_leases(bench):
    """The delegation rules take time in proportion to the leases on a resource."""
    curator = "ada@example.edu"

    def stored(n):
        curated = [grant(policy, "Curator", curator, "both") for policy in ("coll:1", "coll:2")]
        return [put("coll:1"), put("coll:2"), *curated, *leases(n), put("item:1", "coll:1")]

    grows_gently(bench, 500, stored, lambda n: ["put", "item:1", "--governed-by", "coll:2", "--actor", curator, "--dry-run"])
