import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { Gate, HELD, newClaim } from '../../src/rules/claim.js';

const step = fc.record({
  kind: fc.constantFrom('own', 'own', 'own', 'part', 'twice', 'leave', 'leave', 'leaveFirst', 'leaveLast'),
  rank: fc.constantFrom(HELD, 1, 2, 2, 2, 2),
  at: fc.nat(1000),
});

function setUp() {
  const gate = new Gate<any>();
  let sequence = 0;
  const add = (rank, { isOwn = true, times = 1 } = {}) => {
    const claim = newClaim('owner', undefined, rank, sequence++);
    if (isOwn) claim.indexed = gate as any;
    for (let count = 0; count < times; count++) gate.add(claim);
    return claim;
  };
  const remove = (claim, times = 1) => {
    claim.live = false;
    for (let count = 0; count < times; count++) gate.remove(claim);
  };
  return { gate, add, remove };
}

test('a gate behaves as a sorted array does, wherever it keeps a claim', () => {
  const property = fc.property(fc.array(step, { maxLength: 200, size: 'max' }), (steps) => {
    const { gate, add, remove } = setUp();
    let model = [];
    for (const { kind, rank, at } of steps) {
      if (kind === 'own' || kind === 'part') model.push(add(rank, { isOwn: kind === 'own' }));
      // As a MultiRule of two files does at their folder.
      else if (kind === 'twice') model.push(...Array(2).fill(add(rank, { isOwn: false, times: 2 })));
      else if (model.length > 0) {
        const leaver = model.at({ leave: at % model.length, leaveFirst: 0, leaveLast: -1 }[kind]);
        remove(leaver, model.filter((claim) => claim === leaver).length);
        model = model.filter((claim) => claim !== leaver);
      }
      model.sort((a, b) => a.rank - b.rank || a.sequence - b.sequence);
      const listed = [...gate];
      if (gate.size !== model.length || listed.length !== model.length) return false;
      if (gate.peek() !== model[0] || listed.some((claim, index) => claim !== model[index])) return false;
    }
    return true;
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test('a claim that has left keeps no other in memory', () => {
  const { add, remove } = setUp();
  const claims = [add(2), add(2), add(2), add(2)];
  for (const at of [0, 2, 3, 1]) remove(claims[at]);
  expect(claims.flatMap(({ ahead, behind }) => [ahead, behind]).filter(Boolean)).toEqual([]);
});
