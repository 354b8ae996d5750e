import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { Fifo } from '../../src/host/fifo.js';
import { SlotList } from '../../src/host/slot-list.js';

/** Runs of additions and removals that are long enough to make either list move its items. */
const rounds = fc.array(fc.record({ added: fc.nat(3000), removed: fc.nat(3000), stride: fc.nat(3) }), {
  minLength: 4,
  maxLength: 8,
});

test('a Fifo gives its items back in order', () => {
  const property = fc.property(rounds, (steps) => {
    const fifo = new Fifo<number>();
    let [pushed, shifted] = [0, 0];
    for (const { added, removed } of steps) {
      for (let count = 0; count < added; count++) fifo.push(pushed++);
      for (let count = 0; count < removed; count++) {
        const expected = shifted < pushed ? shifted++ : undefined;
        if (fifo.first !== expected || fifo.shift() !== expected) return false;
      }
      expect(fifo.size).toBe(pushed - shifted);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});

test('a SlotList keeps its order, wherever items leave', () => {
  const property = fc.property(rounds, (steps) => {
    const list = new SlotList();
    const model = [];
    for (const { added, removed, stride } of steps) {
      for (let count = 0; count < added; count++) list.add((model[model.length] = { slot: 0 }));
      for (let count = 0; count < removed && model.length > 0; count++) {
        list.remove(model.splice((count * stride) % model.length, 1)[0]);
      }
      const items = [...list];
      expect([list.size, items.length]).toEqual([model.length, model.length]);
      expect(list.first).toBe(model[0]);
      expect(items.every((item, at) => item === model[at])).toBe(true);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});
