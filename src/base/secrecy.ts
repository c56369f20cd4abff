/** Types by which the compiler keeps a secret out of the store, the events and the log. They cost nothing at run time. */
declare const KIND: unique symbol;

/** A code, a token, a key or a client's secret, as its holder has it. */
export type Secret = string & { readonly [KIND]: 'secret' };

/** What is kept in a secret's place. */
export type Digest = string & { readonly [KIND]: 'digest' };

/** The same value, with no secret anywhere in it. */
export type Open<Value> = Value extends string
  ? Value & { readonly [KIND]?: 'digest' }
  : Value extends object
    ? { [Name in keyof Value]: Open<Value[Name]> }
    : Value;

/** Takes what a caller presents for a secret, from here on. */
export const isSecret = (value: unknown): value is Secret => typeof value === 'string' && value !== '';
