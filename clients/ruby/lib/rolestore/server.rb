# frozen_string_literal: true

require "json"
require "net/http"
require "openssl"

require_relative "errors"

module Rolestore
  # HTTP to one server, on connections that stay open. A redirect is not followed, since the token would go with it.
  class Server
    NETWORK_ERRORS = [
      IOError, SystemCallError, SocketError, Net::OpenTimeout, Net::ReadTimeout, Net::WriteTimeout, Net::ProtocolError,
      Net::HTTPBadResponse, Net::HTTPHeaderSyntaxError, OpenSSL::SSL::SSLError, Zlib::Error
    ].freeze
    # The server closes a connection that has been idle for 30 seconds.
    IDLE_SECONDS = 20

    def initialize(url, token, timeout)
      @url = URI(url.chomp("/"))
      raise ArgumentError, "`#{url}` is not an http or https address" unless @url.is_a?(URI::HTTP)

      @headers = { "Authorization" => "Bearer #{token.strip}", "Content-Type" => "application/json" }
      @timeout = timeout
      @idle = {}
      @lock = Mutex.new
    end

    # One try.
    def post(path, body, headers)
      json = JSON.generate(body)
      answer_in(with_connection { |http| http.post(@url.path + path, json, @headers.merge(headers)) })
    rescue *NETWORK_ERRORS => e
      raise Unavailable, "no answer from #{@url}: #{e.message}"
    end

    def close
      @lock.synchronize { idle.pop.finish until idle.empty? }
    end

    def inspect = "#<Rolestore::Server #{@url}>"

    private

    # After a fork, two processes on one connection would read each other's answers.
    def idle = @idle[Process.pid] ||= []

    # A connection whose request was interrupted is never used again, since that answer may still arrive on it.
    def with_connection
      http = @lock.synchronize { idle.pop } || connect
      response = yield http
      @lock.synchronize { idle.push(http) }
      response
    ensure
      http.finish if http&.started? && !response
    end

    def connect
      timeouts = { open_timeout: @timeout, read_timeout: @timeout, write_timeout: @timeout }
      options = { use_ssl: @url.scheme == "https", keep_alive_timeout: IDLE_SECONDS, **timeouts }
      no_proxy = nil
      Net::HTTP.start(@url.hostname, @url.port, no_proxy, options)
    end

    def answer_in(response)
      answer = parse(response.body)
      raise failure(response.code.to_i, answer || {}) unless response.code == "200"

      answer or raise Unavailable, "the answer from #{@url} is not a JSON object"
    end

    def parse(body)
      answer = JSON.parse(body.to_s)
      answer if answer.is_a?(Hash)
    rescue JSON::ParserError
      nil
    end

    def failure(status, problem)
      message = problem.fetch("detail", "status #{status} from #{@url}").to_s
      message += " (#{problem["help"]})" if problem["help"]
      case status
      when 408, 429, 500.. then Unavailable.new(message)
      else Refused.new(message, status)
      end
    end
  end
  private_constant :Server
end
