# frozen_string_literal: true

module Rolestore
  # Who is asking. With no argument, an anonymous visitor.
  class Caller
    KEYS = %w[user groups ip attributes shares].freeze

    attr_reader :user, :groups

    def initialize(user: nil, groups: [], ip: nil, attributes: {}, shares: [])
      @user = user
      @groups = groups
      @keys = { user:, groups:, ip:, attributes:, shares: }.reject { |_, value| value.nil? || value.empty? }.freeze
    end

    def to_h = @keys

    def inspect = "#<Rolestore::Caller #{@keys.except(:shares)}>"
  end

  # The actor of a write that the application makes for itself, which no delegation rule judges.
  OWNER = :owner

  Hit = Struct.new(:resource, :title, :fields, :snippet, keyword_init: true)

  # One page of a search. `total` and `facets` count every page.
  Page = Struct.new(:total, :hits, :facets, :next, :suggestion, keyword_init: true)

  # What a write did.
  Outcome = Struct.new(:revision, :changed, :warnings, keyword_init: true)
end
