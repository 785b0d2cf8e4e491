# frozen_string_literal: true

class WorkPolicy < Rolestore::Policy; end
