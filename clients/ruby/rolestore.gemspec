# frozen_string_literal: true

Gem::Specification.new do |spec|
  spec.name = "rolestore"
  spec.version = "0.1.0"
  spec.summary = "A client for the rolestore authorization service, with Pundit and CanCanCan adapters"
  spec.authors = ["The rolestore contributors"]
  spec.licenses = ["MIT", "Apache-2.0"]
  spec.required_ruby_version = ">= 3.1"
  spec.files = Dir.glob(["lib/**/*.rb", "sig/*.rbs", "README.md", "LICENSE-*"], base: __dir__)
  spec.metadata["rubygems_mfa_required"] = "true"
end
