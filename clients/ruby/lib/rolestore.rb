# frozen_string_literal: true

require_relative "rolestore/client"
require_relative "rolestore/records"

# A client for the rolestore authorization service.
module Rolestore
  class << self
    attr_writer :client

    # The client that the adapters use. Unless one is set, it is made from ROLESTORE_URL and ROLESTORE_TOKEN.
    def client
      @client ||= Client.new(ENV.fetch("ROLESTORE_URL"), ENV.fetch("ROLESTORE_TOKEN"))
    end
  end
end
