// Reads the rules file. A mistake in it stops the gateway: guessing could leave a path open.
import { readFileSync } from 'node:fs';

const FIELDS = ['path', 'methods', 'scope', 'public', 'limit', 'target'];
const isCount = (value) => Number.isInteger(value) && value > 0;

function problemWith(rule) {
  if (typeof rule !== 'object' || rule === null) return 'must be an object';
  const { path, methods, scope, limit, target } = rule;
  const unknown = Object.keys(rule).find((name) => !FIELDS.includes(name));
  if (unknown) return `has an unknown field "${unknown}"; the fields are ${FIELDS.join(', ')}`;
  if (typeof path !== 'string' || !/^(\/[\w.-]+)+$/.test(path)) return 'needs a "path" such as "/api/notes"';
  if (!Array.isArray(methods) || !methods.every((method) => /^[A-Z]+$/.test(method)))
    return 'needs "methods" such as ["GET"]';
  if ((rule.public === true) === (typeof scope === 'string' && scope.trim() !== ''))
    return 'needs either a "scope" or "public": true';
  if (!['client', 'user', 'address'].includes(limit?.by) || !isCount(limit.requests) || !isCount(limit.seconds)) {
    return 'needs a "limit" with "by" (client, user or address) and whole numbers of "requests" and "seconds"';
  }
  if (target !== undefined && !(/^https?:\/\//.test(target) && URL.canParse(target)))
    return 'has a "target" that is no http address';
}

export function readRules(file) {
  let rules;
  try {
    // Windows editors put a byte-order mark first, and PowerShell writes UTF-16.
    const bytes = readFileSync(file);
    const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
    rules = JSON.parse(new TextDecoder(encoding, { fatal: true }).decode(bytes));
  } catch (cause) {
    throw new Error(`${file} cannot be read as JSON: ${cause.message}`, { cause });
  }
  if (!Array.isArray(rules)) throw new Error(`${file} must hold a list of rules`);
  rules.forEach((rule, index) => {
    const problem = problemWith(rule);
    if (problem) throw new Error(`${file}: rule ${index + 1} ${problem}`);
  });
  return rules;
}
