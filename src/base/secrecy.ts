/** Keeping secrets out of the store, the events and the log: by their type, and by their shape in text that others wrote. */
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

/** For others' text that we pass on, which may quote a token or a database's address. */
export function withoutSecrets(text: string): string {
  return text.replace(/(gw_[a-z]{2}_|\beyJ)[\w.-]{20,}/g, '$1…').replace(/(\/\/[^\s/:@]*:)[^\s/]*@/g, '$1…@');
}
