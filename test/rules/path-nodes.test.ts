import { expect, test } from '@jest/globals';
import { afterTurn } from '../../src/host/event-loop.js';
import { Claim } from '../../src/rules/claim.js';
import { PathNodes } from '../../src/rules/path-nodes.js';

function setUp() {
  const nodes = new PathNodes();
  let sequence = 0;
  const claim = (path) => {
    const made = new Claim('owner', undefined, 0, sequence++);
    (made.indexed = nodes.nodeFor(path)).enter(made);
    return made;
  };
  return { nodes, claim };
}

test('a folder that stays in use keeps few nodes of the files that have come and gone, and then none', () => {
  const { nodes, claim } = setUp();
  const lasting = claim('folder/lasting');
  for (let file = 0; file < 10_000; file++) claim(`folder/${file}`).withdraw();
  expect(nodes.nodeFor('folder').children!.size).toBeLessThan(200);
  expect(claim('folder/lasting').findObstacle()).toBeDefined();
  const gone = nodes.nodeFor('folder/lasting');
  [...gone].forEach((each) => each.withdraw());
  expect([lasting.live, nodes.root.children]).toEqual([false, undefined]);
});

test('two spellings of a path conflict after its node has left the tree', () => {
  const { claim } = setUp();
  claim('elsewhere');
  claim('folder/file').withdraw();
  claim('./FOLDER/file');
  expect(claim('folder/file').findObstacle()).toBeDefined();
});

test('no shortcut outlasts a turn of the event loop, though a path stays claimed', async () => {
  const { nodes, claim } = setUp();
  claim('lasting');
  claim('folder/file').withdraw();
  await new Promise<void>(afterTurn);
  expect(nodes.shortcuts.size).toBe(0);
  expect(claim('lasting').findObstacle()).toBeDefined();
});
