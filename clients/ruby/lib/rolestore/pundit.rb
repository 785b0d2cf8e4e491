# frozen_string_literal: true

require_relative "../rolestore"

module Rolestore
  # A Pundit policy that asks rolestore. `pundit_user` must be a Rolestore::Caller.
  #
  #   class WorkPolicy < Rolestore::Policy
  #     action :publish, "publish"
  #   end
  class Policy
    attr_reader :user, :record

    # Defines the query `name?`, which needs this permission.
    def self.action(name, permission)
      define_method(:"#{name}?") { Records.allowed?(record, name, permission, user) }
    end

    Records::PERMISSIONS.except(:index).each { |name, permission| action(name, permission) }

    def initialize(user, record)
      @user = user
      @record = record
    end

    # Anyone may ask for the list. Its scope decides what is on it.
    def index? = true

    # The records that the caller may read.
    class Scope
      attr_reader :user, :scope

      def initialize(user, scope)
        @user = user
        @scope = scope
      end

      def resolve = scope.where(rolestore_id: Records.ids(permission, user, **search_options))

      private

      def permission = Records::PERMISSIONS.fetch(:index)

      # Override it to fetch fewer ids, as with `{ where: { kind: ["Work"] } }`.
      def search_options = {}
    end
  end
end
