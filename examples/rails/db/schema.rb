# frozen_string_literal: true

ActiveRecord::Migration.verbose = false
ActiveRecord::Schema.define do
  create_table :users, if_not_exists: true do |table|
    table.string :username, null: false, index: { unique: true }
    table.string :password_digest, null: false
  end

  create_table :works, if_not_exists: true do |table|
    table.string :rolestore_id, null: false, index: { unique: true }
    table.string :title, null: false
    table.binary :content, null: false
  end
end
