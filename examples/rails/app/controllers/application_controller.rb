# frozen_string_literal: true

# Says who is asking, and what a refusal looks like.
class ApplicationController < ActionController::Base
  include Pundit # Pundit::Authorization, from Pundit 2.2

  rescue_from(ActiveRecord::RecordNotFound) { head :not_found }
  rescue_from(Pundit::NotAuthorizedError) { |denial| head policy(denial.record).show? ? :forbidden : :not_found }
  rescue_from(Rolestore::Denied) { head :forbidden }

  private

  # Behind a proxy, remote_addr is the proxy's.
  def pundit_user = Rolestore::Caller.new(user: session[:username], ip: request.remote_addr)
end
