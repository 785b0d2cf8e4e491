# frozen_string_literal: true

require "logger"
require "active_record"
require "pundit"
require "rolestore/cancancan"
require "rolestore/pundit"

require_relative "servers"

# Debian's CanCanCan is older than its Ruby and its Rails. With any rules, it calls these two in ways that they dropped.
if CanCan::VERSION.start_with?("3.0.")
  I18n.singleton_class.prepend(Module.new { def translate(key, options = {}) = super(key, **options) })
  ActiveRecord::PredicateBuilder.define_method(:resolve_column_aliases) { |conditions| conditions.dup }
end

ActiveRecord::Base.establish_connection(adapter: "sqlite3", database: ":memory:")
ActiveRecord::Base.connection.create_table(:items) { |table| table.string :rolestore_id }

class Item < ActiveRecord::Base
  attr_accessor :rolestore_governed_by
end

class ItemPolicy < Rolestore::Policy
  action :publish, "publish"
end

class Ability
  include Rolestore::Ability

  def initialize(caller)
    can_by_rolestore Item, caller, actions: { publish: "publish" }
  end
end

class AdaptersTest < ServedTest
  MAP, TRAMS, MINUTES, LOOSE = ["map:1", "map:2", "minutes:1", nil].map { |rolestore_id| Item.create!(rolestore_id:) }
  BO = Rolestore::Caller.new(user: "bo@example.edu")
  ACTIONS = %i[show download edit update destroy publish].freeze

  def assert_allows(expected, caller, record, among: ACTIONS)
    assert_equal(expected, among.select { |action| Pundit.policy!(caller, record).public_send("#{action}?") })
    assert_equal(expected, among.select { |action| Ability.new(caller).can?(action, record) })
  end

  def test_each_action_needs_its_permission
    assert_allows %i[show], PUBLIC, MAP
    assert_allows %i[show download edit update], BO, MAP
    assert_allows ACTIONS, ADA, MAP
    assert_allows [], EVE, MINUTES
    assert_allows [], ADA, LOOSE
    assert_raises(Pundit::NotAuthorizedError) { Pundit.authorize(EVE, MINUTES, :show?) }
    assert_raises(CanCan::AccessDenied) { Ability.new(EVE).authorize!(:read, MINUTES) }
  end

  def test_creating_is_asked_of_the_policy
    thesis = Item.new(rolestore_id: "map:1", rolestore_governed_by: "coll:theses")
    assert_allows %i[new create], BO, thesis, among: %i[new create]
    assert_allows [], EVE, thesis, among: %i[new create]
    assert_allows [], BO, MAP, among: %i[new create]
  end

  def test_of_a_whole_class_only_the_list_is_allowed
    assert_allows %i[index], ADA, Item, among: [:index, :create, *ACTIONS]
    refute Ability.new(ADA).can?(:create, MAP => Item)
  end

  def test_a_list_holds_what_the_caller_may_read
    assert_equal [MAP, TRAMS], Pundit.policy_scope!(PUBLIC, Item).order(:id).to_a
    assert_equal [MAP, TRAMS, MINUTES], Item.accessible_by(Ability.new(BO)).order(:id).to_a
    assert_equal [MAP, TRAMS], Item.accessible_by(Ability.new(BO), :update).order(:id).to_a
    assert_empty Item.accessible_by(Ability.new(PUBLIC), :update)
    assert_equal [MAP], Rolestore::Records.permitted([MINUTES, LOOSE, MAP], "read", PUBLIC)
    records, page = Rolestore::Records.search(Item, "", PUBLIC, under: "coll:maps", sort: "id:desc", offset: 1)
    assert_equal [[TRAMS, MAP], 3], [records, page.total]
  end

  def test_a_list_that_would_be_cut_short_is_refused
    relay.tamper = proc { |status, body| [status, body.sub(/"total":\d+/, '"total":10001')] }
    assert_match "too many", assert_raises(Rolestore::Error) { Pundit.policy_scope!(PUBLIC, Item) }.message
  end

  def test_the_rules_work_beside_cancancans_own
    ability = Ability.new(BO)
    ability.cannot :read, Item, rolestore_id: "map:2"
    assert_empty relay.requests
    refute ability.can?(:read, TRAMS)
    assert_equal [MAP, MINUTES], Item.accessible_by(ability).order(:id).to_a

    plain = Class.new { include CanCan::Ability }.new.merge(Ability.new(PUBLIC))
    assert_equal [true, false], [plain.can?(:read, MAP), plain.can?(:read, MINUTES)]
    assert_empty Item.accessible_by(plain)
  end

  def test_a_failure_is_raised
    relay.tamper = proc { [200, "yes"] }
    assert_raises(Rolestore::Unavailable) { Pundit.authorize(ADA, MAP, :show?) }
    assert_raises(Rolestore::Unavailable) { Ability.new(ADA).can?(:read, MAP) }
  end
end
