import { expect, test } from '@jest/globals';
import { PassingMap } from '../../src/sqlite/tables/passing-map.js';

test('entries keep their values and their order while thousands of others pass through', () => {
  const map = new PassingMap<number, string>();
  map.set(-1, 'stays');
  for (let n = 0; n < 5000; n++) {
    map.set(n, `value ${n}`);
    if (n >= 2) map.delete(n - 2);
  }
  expect(map.keys().map((key) => map.get(key))).toEqual(['stays', 'value 4998', 'value 4999']);
  expect([map.size, map.has(4997), map.has(4998)]).toEqual([3, false, true]);
});
