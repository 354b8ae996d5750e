import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { OrderedQueue } from '../../src/host/ordered-queue.js';

const index = fc.nat(1000);
const step = fc.oneof(
  { weight: 4, arbitrary: fc.record({ kind: fc.constant('push'), rank: fc.nat(4) }) },
  { weight: 2, arbitrary: fc.record({ kind: fc.constant('leave'), index }) },
  { weight: 1, arbitrary: fc.record({ kind: fc.constantFrom('shift', 'pushBack', 'read') }) },
);

test('an ordered queue behaves as a sorted array does', () => {
  const property = fc.property(fc.array(step, { maxLength: 300, size: 'max' }), index, (steps: any[], stride) => {
    const queue = new OrderedQueue<any>();
    const model = [];
    const shifted = [];
    let sequence = 0;
    const push = (item) => {
      queue.push(item);
      model.push(item);
      model.sort((a, b) => a.rank - b.rank || a.sequence - b.sequence);
    };
    const leave = (at) => {
      model.splice(at % model.length, 1)[0].live = false;
      queue.itemLeft();
    };
    const sameItems = () => {
      const items = [...queue];
      return items.length === model.length && items.every((item, at) => item === model[at]);
    };

    for (const { kind, rank, index } of steps) {
      if (kind === 'push') push({ rank, sequence: sequence++, live: true });
      else if (kind === 'leave' && model.length > 0) leave(index);
      else if (kind === 'pushBack' && shifted.length > 0) push(shifted.pop());
      else if (kind === 'read' && !sameItems()) return false;
      else if (kind === 'shift') {
        const first = model.shift();
        if (queue.shift() !== first) return false;
        if (first) shifted.push(first);
      }
      if (queue.size !== model.length) return false;
    }
    while (model.length > 0) {
      leave(stride);
      if (queue.peek() !== model[0] || !sameItems()) return false;
    }
    return queue.size === 0;
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test.each([
  ['in order', (at) => at],
  ['in reverse', (at) => -at],
])('items that arrive %s cost a logarithmic number of comparisons each', (_name, rankAt) => {
  const count = 4096;
  let reads = 0;
  const queue = new OrderedQueue();
  for (let sequence = 0; sequence < count; sequence++) {
    queue.push({
      sequence,
      live: true,
      get rank() {
        reads++;
        return rankAt(sequence);
      },
    });
  }
  while (queue.shift());
  expect(reads / count).toBeLessThan(16 * Math.log2(count));
});
