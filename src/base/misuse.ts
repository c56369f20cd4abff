import { isObject, pick, without } from './values.js';

/** Throws the `TypeError` that tells a programmer what to change. */
export function demand(condition: unknown, advice: string): asserts condition {
  if (!condition) throw new TypeError(`Grantwell: ${advice}`);
}

type TypeName = 'string' | 'number' | 'boolean' | 'function' | 'object' | 'array';

/** The types that each option may have. Mapped over the options, so that the compiler keeps it complete. */
export type OptionTypes<Options> = { [Name in keyof Options]-?: readonly TypeName[] };

function typeName(value: unknown): string {
  if (value === null) return 'null';
  return Array.isArray(value) ? 'array' : typeof value;
}

/**
 * The options as a plain object. A misspelt one would leave a check silently off, so unknown names are refused along
 * with wrong types.
 */
export function checkOptions<Options>(owner: string, options: Options, types: OptionTypes<Options>): Options {
  demand(isObject(options), `${owner} takes an object of options.`);
  const known = new Map<string, readonly string[]>(Object.entries(types));
  const plain = pick(options, [...known.keys()]);
  for (const [name, value] of Object.entries({ ...options, ...plain })) {
    const allowed = known.get(name);
    demand(allowed, `${owner} has no option "${name}". Its options are: ${[...known.keys()].join(', ')}.`);
    demand(
      value === undefined || allowed.includes(typeName(value)),
      `option "${name}" of ${owner} must be of type ${allowed.join(' or ')}, not ${typeName(value)}.`,
    );
  }
  return plain;
}

export function isPositive(value: unknown): value is number {
  return typeof value === 'number' && Number.isFinite(value) && value > 0;
}

/** What an option's function gave, where there is no waiting for it. */
export function atOnce<Value>(name: string, value: Value): Value {
  if (value instanceof Promise) value.catch(() => undefined);
  demand(!(value instanceof Promise), `the function in "${name}" must return its result, and not a promise.`);
  return value;
}

export type WarnOnce = (subject: string, advice: string) => void;

export function createWarnOnce(): WarnOnce {
  const warned = new Set<string>();
  return (subject, advice) => {
    if (!warned.has(subject)) process.emitWarning(`Grantwell: ${advice}`);
    warned.add(subject);
  };
}

/** For a method that has always ignored what it does not know, so that programs pass it larger objects. */
export function warnOfUnknown(warnOnce: WarnOnce, method: string, given: object, known: readonly string[]): void {
  const unknown = without(Object.keys(given), known);
  if (unknown.length === 0) return;
  warnOnce(method, `${method} ignores ${JSON.stringify(unknown).slice(1, -1)}. It takes only: ${known.join(', ')}.`);
}
