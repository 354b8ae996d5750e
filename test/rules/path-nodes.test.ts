import { expect, test } from '@jest/globals';
import { afterTurn } from '../../src/host/event-loop.js';
import { gateBlocking, newClaim, withdraw } from '../../src/rules/claim.js';
import { PathNodes } from '../../src/rules/path-nodes.js';

function setUp() {
  const nodes = new PathNodes();
  let sequence = 0;
  const claim = (path) => {
    const made = newClaim('owner', undefined, 0, sequence++);
    (made.indexed = nodes.nodeFor(path)).enter(made);
    return made;
  };
  return { nodes, claim };
}

test('a folder that stays in use keeps few nodes of the files that have come and gone, and then none', () => {
  const { nodes, claim } = setUp();
  const lasting = claim('folder/lasting');
  for (let file = 0; file < 10_000; file++) withdraw(claim(`folder/${file}`));
  expect(nodes.nodeFor('folder').children!.size).toBeLessThan(200);
  expect(gateBlocking(claim('folder/lasting'))).toBeDefined();
  const gone = nodes.nodeFor('folder/lasting');
  [...gone].forEach((each) => withdraw(each));
  expect([lasting.live, nodes.root.children]).toEqual([false, undefined]);
});

test('two spellings of a path conflict after its node has left the tree', () => {
  const { claim } = setUp();
  claim('elsewhere');
  withdraw(claim('folder/file'));
  claim('./FOLDER/file');
  expect(gateBlocking(claim('folder/file'))).toBeDefined();
});

test('no shortcut outlasts a turn of the event loop, though a path stays claimed', async () => {
  const { nodes, claim } = setUp();
  claim('lasting');
  withdraw(claim('folder/file'));
  await new Promise<void>(afterTurn);
  expect(nodes.shortcuts.size).toBe(0);
  expect(gateBlocking(claim('lasting'))).toBeDefined();
});
