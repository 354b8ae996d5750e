import { segmentsOf, type PathRule } from '../../rules/path-rule.js';
import { foldSpelling } from '../../rules/path-segments.js';

/**
 * The paths whose gates a rule takes. Releases up to 0.1.0 knew no URLs, prefixes, drives or shares. Where they read a
 * path differently, a new job takes the gates of both readings, or an old and a new job could run together.
 */
export function readingsOf(rule: PathRule): (readonly string[])[] {
  const segments = segmentsOf(rule);
  if (!/[:?\\]|^\/\/\./.test(rule.path)) return [segments];
  const earlier: string[] = [];
  for (const segment of foldSpelling(rule.path).split('/')) {
    if (segment === '..') earlier.pop();
    else if (segment !== '' && segment !== '.') earlier.push(segment);
  }
  return earlier.join('/') === segments.join('/') ? [segments] : [earlier, segments];
}
