import { expect, test } from '@jest/globals';
import { afterTurn } from '../../src/host/event-loop.js';
import { newClaim } from '../../src/rules/claim.js';
import { KeyNodes } from '../../src/rules/key-nodes.js';

test('a key that nobody claims is forgotten when the event loop turns, and one that is claimed again is not', async () => {
  const nodes = new KeyNodes();
  const claim = (key) => nodes.nodeFor(key).push(newClaim('owner', undefined, 0, 0));
  const keysAfterTurn = () => new Promise<void>(afterTurn).then(() => [...nodes.byKey.keys()]);
  for (const key of ['a', 'b']) {
    claim(key);
    nodes.nodeFor(key).leave();
  }
  claim('b');
  expect(await keysAfterTurn()).toEqual(['b']);
  nodes.nodeFor('b').leave();
  expect(await keysAfterTurn()).toEqual([]);
});

test('a key that was used again and again stays for one more turn', async () => {
  const nodes = new KeyNodes();
  const keysAfterTurn = () => new Promise<void>(afterTurn).then(() => [...nodes.byKey.keys()]);
  for (const key of ['once', 'often', 'often']) {
    nodes.nodeFor(key).push(newClaim('owner', undefined, 0, 0));
    nodes.nodeFor(key).leave();
  }
  expect([await keysAfterTurn(), await keysAfterTurn()]).toEqual([['often'], []]);
});
