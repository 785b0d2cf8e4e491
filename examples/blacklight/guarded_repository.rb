# frozen_string_literal: true

require "json"
require "net/http"

# Adds rolestore's filters to every search and record that Blacklight asks of Solr.
#
# Copy this to app/models/, set ROLESTORE_URL and ROLESTORE_TOKEN (a `check` token), and add:
#
#   # in ApplicationController
#   before_action { GuardedRepository::Visit.caller_keys = { user: current_user&.email, ip: request.remote_ip } }
#
#   # in CatalogController's configure_blacklight block
#   config.repository_class = GuardedRepository
#   config.http_method = :post # a filter can be too long for a URL
class GuardedRepository < Blacklight::Solr::Repository
  # The field that holds content text. To search it, name it in a search field's `qf`, and never in solrconfig.xml or
  # a copyField.
  CONTENT = "all_text_tsimv"

  # Who is asking. Rails clears it after each request, which leaves the anonymous caller.
  class Visit < ActiveSupport::CurrentAttributes
    attribute :caller_keys
  end

  #: (String, ?_ToHash[String | Symbol, untyped]) -> Blacklight::Solr::Response
  def send_and_receive(path, solr_params = {})
    params = solr_params.to_hash.with_indifferent_access
    filters = access_filters
    guard_content(params, filters.fetch("content_filter"))
    # Spelling suggestions come from every document, hidden or not.
    without_content(super(path, params.merge(fq: [*params[:fq], filters.fetch("filter")], spellcheck: false)))
  end

  # Solr's suggester takes no filter, and Blacklight asks it without `send_and_receive`.
  #: (Hash[Symbol, untyped]) -> Blacklight::Suggest::Response
  def suggestions(request_params)
    Blacklight::Suggest::Response.new({}, request_params, suggest_handler_path, suggester_name)
  end

  private

  # Raises if rolestore gives no filters, so that Solr is never asked without them.
  #: () -> Hash[String, untyped]
  def access_filters
    question = { **Visit.caller_keys.to_h.compact, for: "solr" }
    headers = { "Authorization" => "Bearer #{ENV.fetch("ROLESTORE_TOKEN")}", "Content-Type" => "application/json" }
    response = Net::HTTP.post(URI("#{ENV.fetch("ROLESTORE_URL")}/v1/filter"), question.to_json, headers)
    response.value
    JSON.parse(response.body)
  end

  # Takes the content field out of the search, and matches it again under its own filter.
  #: (Hash[Symbol, untyped], String) -> void
  def guard_content(params, content_filter)
    every_field = params[:qf]
    # Otherwise a visitor could type the field's name before a word.
    params[:uf] = "#{params.fetch(:uf, "*")} -#{CONTENT} -_query_"
    params.slice(:qf, :pf, :pf2, :pf3).each { |name, fields| params[name] = fields_but_content(fields) }
    return unless params[:q].present? && every_field.to_s.include?(CONTENT)

    params.merge!(words: params[:q], every_field:, content_filter:, defType: "lucene",
                  q: "{!bool mm=0 should=$described should=$guarded}",
                  described: "{!edismax v=$words}",
                  guarded: "{!bool mm=0 must=$anywhere filter=$content_filter}",
                  anywhere: "{!edismax qf=$every_field v=$words}")
  end

  #: (String) -> String
  def fields_but_content(fields)
    fields.to_s.split.reject { |field| field[/[^~^]*/] == CONTENT }.join(" ")
  end

  # A hit may be one whose content the caller may not see.
  #: (Blacklight::Solr::Response) -> Blacklight::Solr::Response
  def without_content(response)
    shown = [*response.dig("response", "docs"), *response["highlighting"]&.values]
    shown.each { |fields| fields.delete(CONTENT) }
    response
  end
end
