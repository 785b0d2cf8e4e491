# frozen_string_literal: true

require "timeout"

require_relative "servers"

class ClientTest < ServedTest
  LEND = { op: "grant", resource: "minutes:1", type: "Viewer", agent: "eve@example.org" }.freeze
  CY = Rolestore::Caller.new(user: "cy@example.org")

  def test_each_key_of_a_caller_counts
    store.run("apply", "-", changes: [{ op: "group", group: "campus", attributes: { affiliation: ["staff"] } }])
    [{ groups: ["campus"] }, { ip: "192.0.2.7" }, { attributes: { affiliation: ["staff"] } }].each do |keys|
      assert client.allowed?("map:1", :download, Rolestore::Caller.new(**keys))
    end
    refute client.allowed?("map:1", "download", PUBLIC)
    refute client.allowed?("no such thing", "read", ADA)
    assert_equal ["read"], client.permissions("map:1", PUBLIC)
    assert client.ask("/v1/explain", PUBLIC, resource: "map:1", permission: "read")["allowed"]
    client.require!("map:1", "download", ADA)
    assert_raises(Rolestore::Denied) { client.require!("map:1", "download", PUBLIC) }
  end

  def test_a_share_link_counts_and_is_not_printed
    secret = JSON.parse(store.run(*%w[share create minutes:1 Viewer --until 2099-01-01 --json])).fetch("secret")
    examiner = Rolestore::Caller.new(shares: [secret])
    assert client.allowed?("minutes:1", "read", examiner)
    refute_includes examiner.inspect, secret
  end

  def test_a_mistake_is_raised_with_its_cause
    refusal = assert_raises(Rolestore::Refused) { client.allowed?("map:1", "raed", PUBLIC) }
    assert_includes refusal.message, "did you mean `read`"
    stranger = Rolestore::Client.new(store.url, "wrong")
    assert_equal 401, assert_raises(Rolestore::Refused) { stranger.allowed?("map:1", "read", PUBLIC) }.status
    assert_raises(ArgumentError) { client.search("", PUBLIC, user: "ada@example.edu") }
    refute_includes client.inspect, store.token
  end

  def test_no_failure_is_an_allow
    bodies = ["", "<html>Please sign in</html>", "true", "{}", '{"allowed":0,"results":[]}',
              '{"allowed":"false","results":[{"allowed":"false"}]}']
    once = Rolestore::Client.new(relay.url, store.token, retries: 0)
    [nil, *[200].product(bodies), *[302, 502].product(['{"allowed":true}'])].each do |answer|
      relay.tamper = proc { answer }
      assert_raises(Rolestore::Error) { once.allowed?("map:1", "read", PUBLIC) }
      assert_raises(Rolestore::Error) { once.check_many([%w[map:1 read]], PUBLIC) }
      assert_raises(Rolestore::Error) { once.search("", PUBLIC) }
    end
    refute_includes relay.requests, "/elsewhere"
  end

  def test_a_server_that_is_slow_or_gone_is_unavailable
    relay.tamper = proc { sleep }
    hasty = Rolestore::Client.new(relay.url, store.token, timeout: 0.1, retries: 0)
    assert_raises(Rolestore::Unavailable) { hasty.allowed?("map:1", "read", PUBLIC) }
    store.close
    direct = Rolestore::Client.new(store.url, store.token, retries: 1)
    assert_raises(Rolestore::Unavailable) { direct.allowed?("map:1", "read", PUBLIC) }
  end

  def test_the_late_answer_to_an_interrupted_check_is_not_taken_for_the_next
    relay.tamper = proc { |answer| answer if sleep(0.5) }
    assert_raises(Timeout::Error) { Timeout.timeout(0.2) { client.allowed?("minutes:1", "read", ADA) } }
    refute client.allowed?("minutes:1", "read", EVE)
  end

  def test_one_connection_serves_many_checks_and_a_fork_opens_its_own
    5.times { client.allowed?("map:1", "read", PUBLIC) }
    assert_equal 1, relay.connections.size
    _, child = Process.wait2(fork { exit!(client.allowed?("map:1", "read", PUBLIC)) })
    client.allowed?("map:1", "read", PUBLIC)
    assert_equal [true, 2], [child.success?, relay.connections.size]
  end

  def test_threads_get_their_own_answers
    threads = [ADA, EVE, ADA, EVE].map do |caller|
      Thread.new { Array.new(10) { client.allowed?("minutes:1", "read", caller) }.uniq }
    end
    assert_equal [[true], [false]] * 2, threads.map(&:value)
  end

  def test_checks_go_a_thousand_to_a_request
    assert_empty client.check_many([], PUBLIC)
    assert_equal [true, false] * 501, client.check_many([%w[map:1 read], %w[minutes:1 read]] * 501, PUBLIC)
    assert_equal ["/v1/check/batch"] * 2, relay.requests
  end

  def test_a_search_is_paged_as_it_is_read
    page = client.search("", PUBLIC, under: "coll:maps", limit: 2, facets: ["subject"], show: ["date"])
    assert_equal [3, 3, { "date" => ["1892"] }], [page.total, page.facets["subject"]["maps"], page.hits[0].fields]
    hits = client.search_all("", PUBLIC, under: "coll:maps", limit: 1, offset: 1)
    relay.requests.clear # RBS has read them all, to check their type
    assert_equal ["map:2", 1], [hits.first.resource, relay.requests.size]
    assert_equal %w[map:2 map:3], hits.map(&:resource)
  end

  def test_a_write_is_judged_as_its_actor
    [PUBLIC, Rolestore::Caller.new(user: "", groups: ["rolestore-admins"])].each do |actor|
      assert_raises(Rolestore::Denied) { client.apply([LEND], actor:) }
    end
    deposit = { op: "put", resource: "thesis:9", governed_by: "coll:theses" }
    assert_raises(Rolestore::Denied) { client.apply([deposit], actor: EVE) }
    vouched = Rolestore::Caller.new(user: "eve@example.org", groups: %w[physics campus])
    assert_equal 1, client.apply([deposit], actor: vouched, reason: "a & b").changed
    assert_includes store.run("log", "--actor", "eve@example.org"), "a & b"
  end

  def test_a_grant_whose_answer_was_lost_does_not_undo_a_later_revoke
    relay.tamper = proc do
      relay.tamper = :itself.to_proc
      store.run("revoke", "minutes:1", "Viewer", "eve@example.org")
      nil
    end
    outcome = client.apply([LEND], actor: ADA)
    assert_equal [2, 1, 2], [outcome.revision, outcome.changed, relay.requests.size]
    refute client.allowed?("minutes:1", "read", EVE)
  end

  def test_a_write_that_was_given_up_can_be_settled_by_its_key
    relay.tamper = proc {}
    key = assert_raises(Rolestore::Unavailable) { client.apply([LEND], actor: Rolestore::OWNER) }.key
    assert_equal 1, Rolestore::Client.new(store.url, store.token).apply([LEND], actor: Rolestore::OWNER, key:).changed
  end

  def test_a_replica_answers_unless_it_is_behind_or_gone
    server = stalled_replica
    replica = { url: server.url, token: server.token }
    writer, other = Array.new(2) { Rolestore::Client.new(relay.url, store.token, replica:) }
    assert writer.allowed?("letter:1", "read", CY)
    assert_empty relay.requests

    revision = writer.apply([{ op: "revoke_all", resource: "letter:1" }], actor: Rolestore::OWNER).revision
    assert other.allowed?("letter:1", "read", CY), "the replica is behind"
    refute writer.allowed?("letter:1", "read", CY)
    other.read_from(revision)
    refute other.allowed?("letter:1", "read", CY)

    server.close
    assert writer.allowed?("map:1", "read", PUBLIC)
  end
end
