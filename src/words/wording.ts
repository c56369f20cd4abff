/** Phrases, with their values filled in. */
import {
  CATALOGUE,
  englishWords,
  LATER_PROBLEMS,
  PROBLEMS,
  type LaterPhrase,
  type Phrase,
  type Problem,
  type Words,
} from './english.js';

export type Values = Record<string, string | number>;

/** The language of a page. */
export interface Language {
  lang: string;
  dir: 'ltr' | 'rtl';
  words: Readonly<Words>;
}

export const ENGLISH: Language = { lang: 'en', dir: 'ltr', words: { ...englishWords, scopes: {} } };

export const PLACEHOLDER = /\{(\w+)\}/g;

export function fill(text: string, values: Values = {}): string {
  return text.replace(PLACEHOLDER, (_, name: string) => String(values[name]));
}

export function say({ words }: Language, phrase: Phrase | LaterPhrase, values?: Values): string {
  return fill(words[phrase] ?? CATALOGUE[phrase], values);
}

/** An error's description. It is English on the wire, and a page finds its phrase again with `retell`. */
export function problem(phrase: Problem, values?: Values): string {
  return fill(CATALOGUE[phrase], values);
}

/** Errors travel as text, through the host's handlers and into links, so the text is all that names their phrase. */
const PATTERNS = Object.entries({ ...PROBLEMS, ...LATER_PROBLEMS }).map(([phrase, text]) => {
  const source = text.replaceAll('.', '\\.').replace(PLACEHOLDER, '(?<$1>\\S+)');
  return { phrase: phrase as Phrase, pattern: new RegExp(`^${source}$`) };
});

/** A description in this language, or `undefined` for one that only a client's developer could act on. */
export function retell(language: Language, description: string): string | undefined {
  for (const { phrase, pattern } of PATTERNS) {
    const match = pattern.exec(description);
    if (match) return say(language, phrase, match.groups);
  }
  return undefined;
}
