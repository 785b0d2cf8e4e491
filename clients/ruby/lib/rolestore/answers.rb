# frozen_string_literal: true

require_relative "errors"
require_relative "values"

module Rolestore
  # Reads the server's JSON. A key of the wrong type is an error, so that no stray text can pass for true.
  module Answers
    def self.read(answer, key, *kinds)
      value = answer[key] if answer.is_a?(Hash)
      return value if kinds.any? { |kind| value.is_a?(kind) }

      raise Unavailable, "the answer is not rolestore's: it has no usable `#{key}`"
    end

    def self.allowed?(answer) = read(answer, "allowed", TrueClass, FalseClass)

    def self.page(answer)
      Page.new(
        total: read(answer, "total", Integer),
        hits: read(answer, "hits", Array).map { |found| hit(found) },
        facets: read(answer, "facets", Hash),
        next: answer["next"],
        suggestion: answer["suggestion"]
      )
    end

    def self.hit(answer)
      resource = read(answer, "resource", String)
      Hit.new(resource:, title: answer["title"], fields: answer["fields"] || {}, snippet: answer["snippet"] || [])
    end

    def self.outcome(answer)
      revision = read(answer, "revision", Integer)
      Outcome.new(revision:, changed: read(answer, "changed", Integer), warnings: answer.fetch("warnings", []))
    end
  end
  private_constant :Answers
end
