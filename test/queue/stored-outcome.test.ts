import { expect, test } from '@jest/globals';
import { outcomeOfReturn, outcomeOfThrow } from '../../src/jobs/values/outcome.js';
import { MultiStatus, Status } from '../../src/progress/status.js';
import { packForStorage } from '../../src/queue/stored-outcome.js';

const ESCAPES = '\0'.repeat(100_000);
const times = (count: number, make: (n: number) => any) => Array.from({ length: count }, (_, n) => make(n));
const nest = (wrap: (inner: any) => any, innermost: unknown) => times(150, () => 0).reduce(wrap, innermost);
const withFields = (make: (n: number) => [string, unknown]) =>
  Object.assign(new Error('No'), Object.fromEntries(times(20_000, make)));
const loud = Object.assign(new Error(ESCAPES), { name: ESCAPES });
const rows = Array(40_000).fill('a row of some text');

test.each([
  ['many fields', () => outcomeOfThrow(withFields((n) => [`field ${n}`, 'é'.repeat(100)]))],
  ['many large fields', () => outcomeOfThrow(withFields((n) => [`field ${n}`, rows]))],
  ['many long texts', () => outcomeOfThrow(withFields((n) => [`field ${n}`, ESCAPES]))],
  ['many errors', () => outcomeOfThrow(new AggregateError(Array(100_000).fill(loud)))],
  ['shared errors', () => outcomeOfThrow(nest((inner) => new AggregateError([inner, inner]), loud))],
  ['a thrown text', () => outcomeOfThrow(ESCAPES.repeat(50))],
  ['shared statuses', () => outcomeOfReturn(nest((inner) => new MultiStatus('', [inner, inner], 1), Status.error('')))],
])('an outcome with %s takes at most 1 MiB', (_, make) => {
  const packed = packForStorage(make());
  expect(packed.status?.severity).toBe(Status.ERROR);
  expect(Buffer.byteLength(JSON.stringify(packed))).toBeLessThanOrEqual(1024 * 1024);
});
