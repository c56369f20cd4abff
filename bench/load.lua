-- Arguments: how to send, a file of requests that end in NUL, what a good reply contains, and values for the bodies.
local how, expected, basic, prefix
local pool, at, codes = {}, 0, {}
wrong = 0

local function post(value)
  return wrk.format("POST", "/oauth/token", { Authorization = basic, ["Content-Type"] = "application/x-www-form-urlencoded" }, prefix .. value)
end

function init(args)
  how, expected, basic, prefix = args[1], args[3], args[4], args[5]
  for item in io.open(args[2]):read("*a"):gmatch("(%Z+)%z") do pool[#pool + 1] = item end
end

function request()
  if how == "refresh" then return post(table.remove(pool, 1)) end
  if #codes > 0 then return post(table.remove(codes)) end
  at = at % #pool + 1
  return pool[at]
end

function response(status, headers, body)
  if how == "flow" and (status == 302 or status == 303) then
    local code = (headers.Location or headers.location):match("[?&]code=([^&]+)")
    if code then codes[#codes + 1] = code else wrong = wrong + 1 end
  elseif status ~= 200 or not body:find(expected, 1, true) then
    wrong = wrong + 1
  elseif how == "refresh" then
    pool[#pool + 1] = body:match('"refresh_token":"([^"]+)"')
  end
end

local threads = {}
function setup(thread) threads[#threads + 1] = thread end

function done(summary, latency)
  local errors = summary.errors
  local failed = threads[1]:get("wrong") + errors.connect + errors.read + errors.write + errors.timeout
  print(string.format('{"requests":%d,"microseconds":%d,"failed":%d,"p99":%d}', summary.requests, summary.duration, failed, latency:percentile(99)))
end
