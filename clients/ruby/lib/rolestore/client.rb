# frozen_string_literal: true

require "securerandom"

require_relative "answers"
require_relative "servers"

module Rolestore
  # Make one and keep it: it holds its connections open, and threads and forked processes may share it.
  class Client
    BATCH_SIZE = 1000
    FORBIDDEN = 403
    private_constant :FORBIDDEN

    # `replica` is `{ url:, token: }`, of a server to send questions to first. `timeout` is in seconds, for each try.
    # A request that gets no usable answer is sent `retries` more times.
    def initialize(url, token, replica: nil, timeout: 10, retries: 3)
      replica &&= Server.new(replica.fetch(:url), replica.fetch(:token), timeout)
      @servers = Servers.new(Server.new(url, token, timeout), replica, retries)
    end

    # Whether the caller holds the permission. On an unknown resource nobody does.
    def allowed?(resource, permission, caller)
      Answers.allowed?(ask("/v1/check", caller, resource:, permission:))
    end

    # Raises Denied unless the caller holds the permission.
    def require!(resource, permission, caller)
      return if allowed?(resource, permission, caller)

      raise Denied, "the caller does not hold #{permission} on `#{resource}`"
    end

    # An answer for each [resource, permission], in order. Each thousand is one request.
    def check_many(checks, caller)
      checks.each_slice(BATCH_SIZE).flat_map do |slice|
        batch = slice.map { |resource, permission| { resource:, permission:, **keys_of(caller) } }
        results = Answers.read(@servers.read("/v1/check/batch", { checks: batch }), "results", Array)
        raise Unavailable, "#{batch.size} checks got #{results.size} answers" unless results.size == batch.size

        results.map { |result| Answers.allowed?(result) }
      end
    end

    # Every permission that the caller holds on the resource.
    def permissions(resource, caller)
      Answers.read(ask("/v1/permissions", caller, resource:), "permissions", Array)
    end

    # One page of what the caller may see. `options` are the keys of /v1/search, such as `limit`.
    def search(query, caller, **options)
      Answers.page(ask("/v1/search", caller, query:, **options))
    end

    # Every hit, fetched a page at a time as it is needed. `limit` is the size of a page.
    def search_all(query, caller, limit: BATCH_SIZE, **options)
      Enumerator.new do |hits|
        page = search(query, caller, limit:, **options)
        page.hits.each(&hits)
        while page.next
          page = search(query, caller, limit:, **options.except(:offset), cursor: page.next)
          page.hits.each(&hits)
        end
      end
    end

    # Any other question about a caller, such as /v1/explain or /v1/filter.
    def ask(route, caller, **keys)
      overruled = keys.keys.map(&:to_s) & Caller::KEYS
      raise ArgumentError, "`#{overruled.first}` belongs in the Caller" if overruled.any?

      @servers.read(route, { **keys, **keys_of(caller) })
    end

    # Makes the changes as one revision, if the actor may. However often it has to be sent, it is made once.
    def apply(changes, actor:, reason: nil, expected_revision: nil, key: SecureRandom.uuid)
      query = URI.encode_www_form({ **acting_as(actor), reason:, expected_revision: }.compact)
      outcome = Answers.outcome(@servers.to_primary("/v1/changes?#{query}", changes, { "Idempotency-Key" => key }))
      read_from(outcome.revision)
      outcome
    rescue Unavailable => e
      e.key = key
      raise
    rescue Refused => e
      raise e.status == FORBIDDEN ? Denied.new(e.message) : e
    end

    # From now on, takes no answer from a replica that is behind this revision, which another process wrote.
    def read_from(revision) = @servers.read_from(revision)

    def close = @servers.close

    private

    def keys_of(caller)
      raise TypeError, "expected a Rolestore::Caller, and got #{caller.class}" unless caller.is_a?(Caller)

      caller.to_h
    end

    def acting_as(actor)
      return {} if actor == OWNER
      # With no actor named, the server would make the write as the owner.
      raise Denied, "only a person who is signed in can make a change" unless actor && keys_of(actor).key?(:user)

      { actor: actor.user, actor_group: (actor.groups unless actor.groups.empty?) }
    end
  end
end
