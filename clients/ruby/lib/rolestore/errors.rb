# frozen_string_literal: true

module Rolestore
  # Any failure. None of them is an allow.
  class Error < StandardError; end

  # The caller may not do this.
  class Denied < Error; end

  # The server turned the request down, and changed nothing.
  class Refused < Error
    attr_reader :status

    def initialize(message, status)
      super(message)
      @status = status
    end
  end

  # No usable answer came. A write may or may not have been made: to settle it, send it again with `key`.
  class Unavailable < Error
    attr_accessor :key
  end
end
