/**
 * A record is a hash at `<base>:<id>` whose values are JSON. An index is a pair of sorted sets: the ids in order, for
 * paging, and the same ids by expiry, so that expired ones can be dropped and the pair can expire with its last.
 *
 * Every script takes: the kind's base key, the time, the kind's indexed fields, an id, and its own arguments.
 */
import { hash } from 'node:crypto';

const SHARED = `
local base, now, fields, id = ARGV[1], tonumber(ARGV[2]), cjson.decode(ARGV[3]), ARGV[4]
local function key(id) return base .. ':' .. id end
local function expiry(id) return tonumber(redis.call('HGET', key(id), 'expiresAt')) end
local function live(id) return redis.call('EXISTS', key(id)) == 1 and (expiry(id) or math.huge) > now end
local function lifetime(at) return string.format('%d', math.max(1, at - now)) end

local function matches(id, expected)
  for field, value in pairs(expected) do
    if redis.call('HGET', key(id), field) ~= value then return false end
  end
  return true
end

local function indexName(field, value) return base .. '.' .. field .. ':' .. value end
local function indexesOf(id)
  local names = {}
  for _, field in ipairs(fields) do
    local value = field == 'all' and '' or redis.call('HGET', key(id), field)
    if value then table.insert(names, indexName(field, value)) end
  end
  return names
end
local function indexFor(filter)
  for _, field in ipairs(fields) do
    if filter[field] then return indexName(field, filter[field]) end
  end
  return indexName('all', '')
end

local function drop(index, id)
  redis.call('ZREM', index .. ':ids', id)
  redis.call('ZREM', index .. ':expiry', id)
end

local function tidy(index)
  for _, old in ipairs(redis.call('ZRANGEBYSCORE', index .. ':expiry', '-inf', ARGV[2], 'LIMIT', 0, 20)) do
    drop(index, old)
  end
  local last = redis.call('ZRANGE', index .. ':expiry', -1, -1, 'WITHSCORES')[2]
  for _, set in ipairs({ index .. ':ids', index .. ':expiry' }) do
    if last == 'inf' then redis.call('PERSIST', set)
    elseif last then redis.call('PEXPIRE', set, lifetime(tonumber(last))) end
  end
end

local function unindex(id)
  for _, index in ipairs(indexesOf(id)) do
    drop(index, id)
    tidy(index)
  end
end

-- Redis refuses a script for lack of memory only until its first write, so an insert must not begin with a DEL.
local function delete(id)
  if redis.call('EXISTS', key(id)) == 0 then return end
  unindex(id)
  redis.call('DEL', key(id))
end

local function write(id, first)
  redis.call('HSET', key(id), unpack(ARGV, first))
  local at = redis.call('HGET', key(id), 'expiresAt')
  if at then redis.call('PEXPIRE', key(id), lifetime(tonumber(at))) end
  for _, index in ipairs(indexesOf(id)) do
    redis.call('ZADD', index .. ':ids', 0, id)
    redis.call('ZADD', index .. ':expiry', at or '+inf', id)
    tidy(index)
  end
end
`;

export interface Script {
  source: string;
  sha: string;
}

function script(body: string): Script {
  const source = SHARED + body;
  // Redis names a script by its SHA-1.
  return { source, sha: hash('sha1', source) };
}

/** Own arguments: the record's fields and values. */
export const INSERT = script(`
if live(id) then return 0 end
delete(id)
write(id, 5)
return 1`);

/** Own arguments: the expected values, then the changed fields and values. */
export const UPDATE = script(`
if not live(id) or not matches(id, cjson.decode(ARGV[5])) then return 0 end
unindex(id)
write(id, 6)
return 1`);

export const REMOVE = script(`
local was = live(id)
delete(id)
return was and 1 or 0`);

/** Own arguments: the amount, then the record's fields and values. */
export const INCREMENT = script(`
if live(id) then return redis.call('HINCRBY', key(id), 'count', ARGV[5]) end
delete(id)
write(id, 6)
return tonumber(ARGV[5])`);

/** The id is the one to start after. Own arguments: the filter, and the most to return. */
export const LIST = script(`
local filter, limit, found = cjson.decode(ARGV[5]), tonumber(ARGV[6]), {}
local index = indexFor(filter)
repeat
  local ids = redis.call('ZRANGEBYLEX', index .. ':ids', '(' .. id, '+', 'LIMIT', 0, limit)
  for _, candidate in ipairs(ids) do
    id = candidate
    if not live(id) then drop(index, id)
    elseif #found < limit and matches(id, filter) then table.insert(found, redis.call('HGETALL', key(id))) end
  end
until #ids < limit or #found == limit
return found`);

/**
 * The id is the one to start after. Own argument: the filter. Returns where to go on, so that Redis is never held up.
 */
export const REMOVE_SOME = script(`
local filter = cjson.decode(ARGV[5])
local index = indexFor(filter)
local ids = redis.call('ZRANGEBYLEX', index .. ':ids', '(' .. id, '+', 'LIMIT', 0, 200)
for _, candidate in ipairs(ids) do
  if not live(candidate) then drop(index, candidate)
  elseif matches(candidate, filter) then delete(candidate) end
end
return ids[200] or ''`);
