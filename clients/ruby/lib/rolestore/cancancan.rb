# frozen_string_literal: true

require "cancancan"

require_relative "../rolestore"

module Rolestore
  # Gives a CanCanCan ability rules that ask rolestore.
  #
  #   class Ability
  #     include Rolestore::Ability
  #
  #     def initialize(caller)
  #       can_by_rolestore Work, caller, actions: { publish: "publish" }
  #     end
  #   end
  module Ability
    include CanCan::Ability

    # A `can` for one action, which asks only when it is needed.
    class Rule < CanCan::Rule
      def initialize(action, model, permission, caller, search_options)
        # If an ability without this module merges the rule, these conditions leave its lists empty.
        super(true, action, model, { rolestore_id: [] })
        @permission = permission
        @caller = caller
        @search_options = search_options
      end

      # Of a whole class, only the list may be asked for: CanCanCan's own rules would allow every action.
      def matches_conditions?(action, subject, *)
        subject = subject.values.first if subject.is_a?(Hash)
        return action == :index if subject.is_a?(Module)

        Records.allowed?(subject, actions.first, @permission, @caller)
      end

      def for_query
        ids = Records.ids(@permission, @caller, **@search_options)
        CanCan::Rule.new(true, actions, subjects, { rolestore_id: ids })
      end
    end
    private_constant :Rule

    # CanCanCan's :read, :create and :update stand for :index and :show, :new, and :edit.
    ACTIONS = { read: "read", **Records::PERMISSIONS.except(:index, :show, :new, :edit) }.freeze

    # Allows each action where the caller holds its permission. `search` makes `accessible_by` fetch fewer ids.
    def can_by_rolestore(model, caller, actions: {}, search: {})
      ACTIONS.merge(actions).each do |action, permission|
        add_rule(Rule.new(action, model, permission, caller, search))
      end
    end

    private

    def relevant_rules_for_query(action, subject)
      super.map { |rule| rule.is_a?(Rule) ? rule.for_query : rule }
    end
  end
end
