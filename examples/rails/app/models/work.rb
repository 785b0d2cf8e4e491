# frozen_string_literal: true

# A thesis, with its one file.
class Work < ActiveRecord::Base
  attribute :rolestore_id, default: -> { "work:#{SecureRandom.uuid}" }
end
