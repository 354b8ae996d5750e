import { segmentsOf, type PathRule } from '../../rules/path-rule.js';
import { foldSpelling } from '../../rules/path-segments.js';

/**
 * The paths whose gates a rule takes. The first release knew no URLs, prefixes, drives or shares, and its jobs stand
 * at the gates of what it read. Where that differs, a new job takes those gates too, or the two could run together.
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
