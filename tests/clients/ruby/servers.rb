# frozen_string_literal: true

require "json"
require "minitest/autorun"
require "net/http"
require "open3"
require "rolestore"
require "tmpdir"

# A store, and the real server on it. scripts/test-clients installs the gem and sets ROLESTORE_PROGRAM.
class Store
  attr_reader :url, :token

  def initialize(folder)
    @command = [ENV.fetch("ROLESTORE_PROGRAM"), "--store", folder]
  end

  def run(*arguments, changes: [])
    lines = changes.map { "#{JSON.generate(_1)}\n" }.join
    printed, errors, status = Open3.capture3(*@command, *arguments, stdin_data: lines)
    raise "#{arguments} failed: #{errors}" unless status.success?

    printed.strip
  end

  def serve(access, *options, env: {})
    @token = run("token", "create", "#{access}-application", "--access", access)
    @process = IO.popen([env, *@command, "serve", "--listen", "127.0.0.1:0", *options, { err: File::NULL }])
    @url = @process.readline.strip
    self
  end

  def wait_until_ready
    600.times.find { Net::HTTP.get_response(URI("#{url}/readyz")).code == "200" || !sleep(0.1) } or raise "not ready"
  end

  def close
    return if @process.closed?

    Process.kill("TERM", @process.pid)
    @process.close
  end
end

# Passes requests on. `tamper` may give another [status, body] for an answer, or nil to lose it.
class Relay
  attr_reader :url, :requests, :connections
  attr_accessor :tamper

  def initialize(target)
    @target = URI(target)
    @requests = []
    @connections = []
    @tamper = :itself.to_proc
    @listener = TCPServer.new("127.0.0.1", 0)
    @url = "http://127.0.0.1:#{@listener.addr[1]}"
    @accepting = Thread.new { loop { @connections << Thread.new(@listener.accept) { |socket| serve(socket) } } }
  end

  def close
    [@accepting, *@connections].each(&:kill).each(&:join)
    @listener.close
  end

  private

  def serve(socket)
    while (head = socket.gets("\r\n\r\n", chomp: true))
      response = pass_on(head, socket)
      status, body = tamper.call([response.code.to_i, response.body]) || break
      ours = response.each_header.filter_map { |name, value| "#{name}: #{value}\r\n" if name.start_with?("rolestore-") }
      socket.write("HTTP/1.1 #{status} -\r\n#{ours.join}Location: /elsewhere\r\n" \
                   "Content-Length: #{body.bytesize}\r\n\r\n#{body}")
    end
  rescue SystemCallError
    nil
  ensure
    socket.close
  end

  def pass_on(head, socket)
    first, *lines = head.split("\r\n")
    verb, path = first.split
    headers = lines.to_h { |line| line.split(": ", 2) }.transform_keys(&:downcase)
    body = socket.read(headers["content-length"].to_i)
    @requests << path
    Net::HTTP.start(@target.host, @target.port, nil) { |http| http.send_request(verb, path, body, headers) }
  end
end

# A test with the made-up library of data/example.jsonl being served, behind a relay.
class ServedTest < Minitest::Test
  ADA = Rolestore::Caller.new(user: "ada@example.edu")
  EVE = Rolestore::Caller.new(user: "eve@example.org")
  PUBLIC = Rolestore::Caller.new

  attr_reader :store, :relay, :client

  def setup
    @folder = Dir.mktmpdir
    @store = Store.new("#{@folder}/store")
    store.run("init")
    store.run("apply", File.expand_path("../../../data/example.jsonl", __dir__))
    @started = [store.serve("write")]
    @started << (@relay = Relay.new(store.url))
    @started << (@client = Rolestore::Client.new(relay.url, store.token, retries: 1))
    Rolestore.client = client
  end

  def teardown
    @started.reverse_each(&:close)
    FileUtils.remove_entry(@folder)
  end

  # A replica that is up to date now, and will get no further change.
  def stalled_replica
    @started << (feed = Relay.new(store.url))
    store.run("backup", "#{@folder}/replica")
    env = { "ROLESTORE_FOLLOW_TOKEN" => store.run("token", "create", "replica", "--access", "audit") }
    replica = Store.new("#{@folder}/replica").serve("check", "--follow", feed.url, "--max-staleness", "600", env:)
    @started << replica
    replica.wait_until_ready
    feed.tamper = proc { [503, ""] }
    replica
  end
end
