# frozen_string_literal: true

# An account. Only staff make them, so its name can be trusted.
class User < ActiveRecord::Base
  has_secure_password
end
