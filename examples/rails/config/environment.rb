# frozen_string_literal: true

require "logger"
require "rails"
require "action_controller/railtie"
require "active_record/railtie"
require "pundit"
require "rolestore/pundit"

# Settings for trying the example on your own machine.
class Theses < Rails::Application
  config.root = File.expand_path("..", __dir__)
  config.load_defaults 6.1
  config.eager_load = false
  config.cache_classes = true
  config.secret_key_base = ENV.fetch("SECRET_KEY")
  config.logger = Logger.new($stderr, level: :warn)
end

Rails.application.initialize!
load Rails.root.join("db/schema.rb")
