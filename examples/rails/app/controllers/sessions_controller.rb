# frozen_string_literal: true

# Signs a person in.
class SessionsController < ApplicationController
  def new; end

  def create
    user = User.find_by(username: params[:username].to_s)
    return head :unauthorized unless user&.authenticate(params[:password].to_s)

    reset_session
    session[:username] = user.username
    redirect_to root_path
  end
end
