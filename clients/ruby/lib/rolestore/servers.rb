# frozen_string_literal: true

require_relative "server"

module Rolestore
  # Sends each request to the replica or the primary, and again if no usable answer comes.
  class Servers
    BEHIND = 412
    FIRST_PAUSE_SECONDS = 0.1
    REPLICA_REST_SECONDS = 5

    def initialize(primary, replica, retries)
      @primary = primary
      @replica = replica
      @retries = retries
      @replica_rests_until = 0.0
      @revision = 0
      @lock = Mutex.new
    end

    def read(route, question) = from_replica(route, question) || to_primary(route, question, {})

    def to_primary(path, body, headers)
      @retries.times do |tries|
        return @primary.post(path, body, headers)
      rescue Unavailable
        sleep(FIRST_PAUSE_SECONDS * (2**tries) * rand(1.0..1.5))
      end
      @primary.post(path, body, headers)
    end

    def read_from(revision)
      @lock.synchronize { @revision = [@revision, revision].max }
    end

    def close = [@primary, @replica].compact.each(&:close)

    private

    def from_replica(route, question)
      return if @replica.nil? || now < @replica_rests_until

      @replica.post(route, question, { "Rolestore-Min-Revision" => @revision.to_s })
    rescue Unavailable
      # Or every question would wait for its time-out.
      @replica_rests_until = now + REPLICA_REST_SECONDS
      nil
    rescue Refused => e
      raise unless e.status == BEHIND
    end

    def now = Process.clock_gettime(Process::CLOCK_MONOTONIC)
  end
  private_constant :Servers
end
