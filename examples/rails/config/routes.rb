# frozen_string_literal: true

Rails.application.routes.draw do
  root "works#index"
  get "sign-in", to: "sessions#new"
  post "sign-in", to: "sessions#create"
  resources :works, only: %i[show create] do
    get :download, on: :member
  end
end
