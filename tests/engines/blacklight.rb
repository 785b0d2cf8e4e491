# frozen_string_literal: true

# Runs the Blacklight example against a real Solr and a real rolestore. Only Blacklight's own classes are stood in for.
# Arguments: a collection's URL, and a user or nothing. Prints what several kinds of request return.

require "active_support/all"

module Blacklight
  module Solr
    class Repository
      def send_and_receive(path, solr_params = {})
        response = Net::HTTP.post_form(URI("#{ARGV[0]}/#{path}"), solr_params)
        response.value
        JSON.parse(response.body)
      end

      def suggestions(_request_params) = raise("the suggester was asked")

      private

      def suggest_handler_path = "suggest"
      def suggester_name = "mySuggester"
    end
  end

  module Suggest
    Response = Struct.new(:response, :request_params, :suggest_path, :suggester_name)
  end
end

require_relative "../../examples/blacklight/guarded_repository"

GuardedRepository::Visit.caller_keys = { user: ARGV[1].presence, ip: "192.0.2.7" }
repository = GuardedRepository.new
hits = ->(path, params) { repository.send_and_receive(path, params).dig("response", "docs") }
ids = ->(path, params) { hits.call(path, params).pluck("id").sort }
puts({
  search: ids.call("select", {}),
  narrowed: ids.call("select", { "fq" => ["{!term f=id}item:1"] }),
  record: ids.call("get", { ids: "item:1" }),
  words: ids.call("select", { q: "harbour", qf: "id all_text_tsimv^2" }),
  fielded: ids.call("select", { q: "all_text_tsimv:harbour", qf: "id" }),
  text: hits.call("select", {}).filter_map { |hit| hit["all_text_tsimv"] },
  suggested: repository.suggestions({ q: "har" }).response
}.to_json)
