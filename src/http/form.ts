import { parse } from 'node:querystring';

const LATIN1 = /charset\s*=\s*"?(iso[-_]?8859[-_]?1|latin[-_]?1)\b/i;

function decodeLatin1(text: string): string {
  return text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

/** A form is UTF-8 (RFC 6749 Appendix B) whatever its label, except Latin-1, which Java clients send and mean. */
export function parseForm(raw: Buffer | string, contentType = ''): Record<string, unknown> {
  if (!LATIN1.test(contentType)) return parse(raw.toString(), '&', '=', { maxKeys: 0 });
  return parse(raw.toString('latin1'), '&', '=', { maxKeys: 0, decodeURIComponent: decodeLatin1 });
}

/** A form field that may occur several times, such as a group of checkboxes. */
export function fieldList(value: unknown): string[] {
  // An extended parser turns a long list into an object with numbered keys.
  const items: unknown[] = typeof value === 'object' && value !== null ? Object.values(value) : [value];
  return items.filter((item): item is string => typeof item === 'string' && item !== '');
}

/** A form field that occurs once; empty if it does not. */
export function fieldText(value: unknown): string {
  return typeof value === 'string' ? value : '';
}
