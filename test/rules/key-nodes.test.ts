import { expect, test } from '@jest/globals';
import { afterTurn } from '../../src/host/event-loop.js';
import { newClaim, withdraw } from '../../src/rules/claim.js';
import { KeyNodes } from '../../src/rules/key-nodes.js';

function claimIn(nodes, key) {
  const claim = newClaim('owner', undefined, 0, 0);
  (claim.indexed = nodes.nodeFor(key)).enter(claim);
  return claim;
}

test('a key that nobody claims is forgotten when the event loop turns, and one that is claimed again is not', async () => {
  const nodes = new KeyNodes();
  const keysAfterTurn = () => new Promise<void>(afterTurn).then(() => [...nodes.byKey.keys()]);
  for (const key of ['a', 'b']) withdraw(claimIn(nodes, key));
  const again = claimIn(nodes, 'b');
  expect(await keysAfterTurn()).toEqual(['b']);
  withdraw(again);
  expect(await keysAfterTurn()).toEqual([]);
});

test('a key that was used again and again stays for one more turn', async () => {
  const nodes = new KeyNodes();
  const keysAfterTurn = () => new Promise<void>(afterTurn).then(() => [...nodes.byKey.keys()]);
  for (const key of ['once', 'often', 'often']) withdraw(claimIn(nodes, key));
  expect([await keysAfterTurn(), await keysAfterTurn()]).toEqual([['often'], []]);
});
