/** The host's translations, and the choice among them. */
import { demand } from '../base/misuse.js';
import { isObject, isText } from '../base/values.js';
import { CATALOGUE, englishWords, type Phrase, type Words } from './english.js';
import { ENGLISH, PLACEHOLDER, type Language } from './wording.js';

/** By language tag, such as `fr` or `pt-BR`. */
export type Translations = Record<string, Partial<Words>>;

/** By tag, in lower case. */
export type Languages = ReadonlyMap<string, Language>;

const RIGHT_TO_LEFT = ['Adlm', 'Arab', 'Hebr', 'Nkoo', 'Rohg', 'Syrc', 'Thaa'];
const MOST_TAGS = 20;

/** RFC 4647 §3.4: a tag, and then ever less of it. */
function fallbacks(tag: string): string[] {
  const parts = tag.toLowerCase().split(/[-_]/, 8);
  return parts.map((_, dropped) => parts.slice(0, parts.length - dropped).join('-'));
}

function localeOf(tag: string): Intl.Locale {
  try {
    return new Intl.Locale(tag);
  } catch {
    demand(false, `"translations" takes language tags such as "fr" or "pt-BR", and not "${tag}".`);
  }
}

/** Translation tools leave an empty text, or null, for a word that is not translated yet. */
function translated(owner: string, given: unknown): [string, string][] {
  demand(isObject(given), `${owner} must be an object of words.`);
  return Object.entries(given).flatMap(([name, text]) => {
    demand(!text || isText(text), `${owner}.${name} must be a string.`);
    return isText(text) ? [[name, text] as [string, string]] : [];
  });
}

function readWords(tag: string, given: Partial<Words>): Partial<Words> {
  const owner = `translations.${tag}`;
  const phrases = translated(owner, isObject(given) ? { ...given, scopes: undefined } : given);
  for (const [name, text] of phrases) {
    demand(Object.hasOwn(CATALOGUE, name), `${owner} has no phrase "${name}". They are the keys of englishWords.`);
    const english = CATALOGUE[name as Phrase];
    const unknown = text.match(PLACEHOLDER)?.find((placeholder) => !english.includes(placeholder));
    demand(!unknown, `${owner}.${name} has ${unknown ?? ''}, which is not in "${english}".`);
  }
  const scopes = translated(`${owner}.scopes`, given.scopes ?? {});
  return { ...Object.fromEntries(phrases), scopes: Object.fromEntries(scopes) };
}

export function readLanguages(translations: Translations): Languages {
  const given = new Map(Object.entries(translations).map(([tag, words]) => [tag.toLowerCase(), readWords(tag, words)]));
  const languages = Object.keys(translations).map((tag): [string, Language] => {
    const locale = localeOf(tag);
    const layers = [...fallbacks(tag), 'en'].reverse().map((one) => given.get(one));
    const words = Object.assign({}, englishWords, ...layers) as Words;
    // With no entry for a scope, its words are those in the `scopes` option.
    words.scopes = Object.assign({}, ...layers.map((layer) => layer?.scopes)) as Words['scopes'];
    const dir = RIGHT_TO_LEFT.includes(locale.maximize().script ?? '') ? 'rtl' : 'ltr';
    return [tag.toLowerCase(), { lang: locale.toString(), dir, words }];
  });
  return new Map([['en', ENGLISH], ...languages]);
}

/** The tags of an `Accept-Language` header, the most wanted first (RFC 9110 §12.5.4). */
export function acceptedTags(header = ''): string[] {
  return header
    .split(',', MOST_TAGS)
    .map((item) => ({ tag: item.replace(/;.*/s, '').trim(), weight: Number(/;\s*q=([\d.]+)/i.exec(item)?.[1] ?? 1) }))
    .filter(({ weight }) => weight > 0)
    .sort((a, b) => b.weight - a.weight)
    .map(({ tag }) => tag);
}

/** The first of these that there are words for. One who asks for `pt` would rather read `pt-BR` than English. */
export function findLanguage(languages: Languages, tags: readonly string[]): Language | undefined {
  for (const tag of tags.slice(0, MOST_TAGS)) {
    const shorter = fallbacks(tag);
    const found = [
      ...shorter,
      ...[...languages.keys()].filter((known) => known.startsWith(`${shorter.at(-1) ?? ''}-`)),
    ].find((one) => languages.has(one));
    if (found) return languages.get(found);
  }
  return undefined;
}
