# frozen_string_literal: true

module Rolestore
  # Active Record models that are guarded. Each has a column `rolestore_id`, which holds the id of its resource.
  module Records
    # The permission that each action of a controller needs.
    PERMISSIONS = {
      index: "read", show: "read", download: "download", new: "add_children", create: "add_children",
      edit: "update", update: "update", destroy: "grant"
    }.freeze
    # These are asked of the policy that the record is to be put under.
    CREATING = %i[new create].freeze
    # Above this, a list of ids is no way to filter a table.
    MOST_IDS = 10_000

    # Whether the caller holds the permission on the record. A class, or a record with no resource, is denied.
    def self.allowed?(record, action, permission, caller)
      reader = CREATING.include?(action) ? :rolestore_governed_by : :rolestore_id
      resource = record.public_send(reader) unless record.is_a?(Module)
      !resource.to_s.empty? && Rolestore.client.allowed?(resource, permission, caller)
    end

    # Those of the records on which the caller holds the permission, by one batch of checks.
    def self.permitted(records, permission, caller)
      guarded = records.reject { |record| record.rolestore_id.to_s.empty? }
      answers = Rolestore.client.check_many(guarded.map { |record| [record.rolestore_id, permission] }, caller)
      guarded.zip(answers).filter_map { |record, allowed| record if allowed }
    end

    # One page of a search, as [records, page]. rolestore selects, orders and counts them, so narrow the list with
    # `options`: a hit that is not in `scope` is left out of its page, but is still counted.
    def self.search(scope, query, caller, **options)
      page = Rolestore.client.search(query, caller, **options)
      ids = page.hits.map(&:resource)
      found = scope.where(rolestore_id: ids).index_by(&:rolestore_id)
      [found.values_at(*ids).compact, page]
    end

    # The id of every resource on which the caller holds the permission.
    def self.ids(permission, caller, **options)
      page = Rolestore.client.search("", caller, **options, permission:, limit: MOST_IDS)
      return page.hits.map(&:resource) if page.total <= MOST_IDS

      raise Error, "#{page.total} resources are too many for a scope: page with Rolestore::Records.search"
    end
  end
end
