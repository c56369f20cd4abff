-- Arguments: the work, a file of tokens, and the values that load.js passes.
local work, basic, cookie, authorize, redeem
local pool, at, codes = {}, 0, {}
wrong = 0

local function post(body)
  return wrk.format("POST", "/oauth/token", { Authorization = basic, ["Content-Type"] = "application/x-www-form-urlencoded" }, body)
end

local function inTurn()
  at = at % #pool + 1
  return pool[at]
end

function init(args)
  work, basic, cookie, authorize, redeem = args[1], args[3], args[4], args[5], args[6]
  for token in io.lines(args[2]) do
    pool[#pool + 1] = work == "check" and wrk.format("GET", "/api", { Authorization = "Bearer " .. token }) or token
  end
  if work == "issue" then pool = { post("grant_type=client_credentials&scope=read") } end
end

function request()
  if work == "refresh" then return post("grant_type=refresh_token&refresh_token=" .. table.remove(pool, 1)) end
  if work ~= "flow" then return inTurn() end
  local code = table.remove(codes)
  return code and post(redeem .. code) or wrk.format("GET", authorize, { Cookie = cookie })
end

function response(status, headers, body)
  if work == "flow" and (status == 302 or status == 303) then
    local code = (headers.Location or headers.location):match("[?&]code=([^&]+)")
    if code then codes[#codes + 1] = code else wrong = wrong + 1 end
  elseif status ~= 200 or not body:find(work == "check" and '"ok"' or '"access_token"', 1, true) then
    wrong = wrong + 1
  elseif work == "refresh" then
    pool[#pool + 1] = body:match('"refresh_token":"([^"]+)"')
  end
end

local threads = {}
function setup(thread) threads[#threads + 1] = thread end

function done(summary)
  local errors = summary.errors
  local failed = threads[1]:get("wrong") + errors.connect + errors.read + errors.write + errors.timeout
  print(string.format('{"requests":%d,"microseconds":%d,"failed":%d}', summary.requests, summary.duration, failed))
end
