# frozen_string_literal: true

# The list, a record, its download and a deposit.
class WorksController < ApplicationController
  PAGE_SIZE = 10

  def index
    @page = params[:page].to_i.clamp(1, 100_000)
    options = { under: "theses", sort: "title", limit: PAGE_SIZE, offset: (@page - 1) * PAGE_SIZE }
    @works, @found = Rolestore::Records.search(Work, params[:q].to_s, pundit_user, **options)
  end

  def show
    @work = authorize Work.find(params[:id])
  end

  def download
    work = authorize Work.find(params[:id])
    send_data work.content, filename: "work-#{work.id}"
  end

  def create
    title, file = params.require(%i[title file])
    Work.transaction do
      work = Work.create!(title:, content: file.read)
      put = { op: "put", resource: work.rolestore_id, governed_by: "theses", title: work.title }
      Rolestore.client.apply([put], actor: pundit_user)
      redirect_to work
    end
  end
end
