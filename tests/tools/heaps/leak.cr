# Sessions are never dropped. Replies take far more, and die at once.
# With an argument it says "ready", and serves as many again for each line of input.
class Session
  def initialize(@id : Int32, @history : Array(Int32))
  end
end

class Server
  @@sessions = {} of Int32 => Session

  def self.open_session
    id = @@sessions.size
    history = Array(Int32).new(100, id) # the leak
    @@sessions[id] = Session.new(id, history)
  end

  def self.render_reply
    "r" * 4000
  end
end

loop do
  50_000.times do
    Server.open_session
    Server.render_reply
  end
  break if ARGV.empty?
  puts "ready"
  STDOUT.flush
  break unless gets
end
