import { expect, test } from '@jest/globals';
import { WorkflowWitness } from './workflow-witness.js';

test('the witness of random workflows finds each kind of fault', async () => {
  const job = { join: () => ({}), inspect: () => ({ state: 'succeeded', value: [0, 0] }) };
  const witness = new WorkflowWitness({ enqueue: () => job });
  await witness.run('w', { kind: 'messages', count: 1 });
  for (const event of [
    { event: 'ran', name: 'a', mark: 'first', key: 'k', fencingToken: 1 },
    { event: 'got', name: 'a', mark: 'first' },
    { event: 'ran', name: 'a', mark: 'second', key: 'l', fencingToken: 2 },
    { event: 'got', name: 'a', mark: 'second' },
    { event: 'ran', name: 'b', mark: 'third', key: 'k', fencingToken: 2 },
    { event: 'child', name: 'c', id: '1' },
    { event: 'child', name: 'c', id: '2' },
  ])
    await witness.hear({ root: 'w', ...event });

  expect(await witness.faults()).toEqual([
    'w ended as {"state":"succeeded","value":[0,0]}, and not as {"state":"succeeded","value":[0,"no more"]}',
    'a of w got a new key',
    'b of w has the key of another step',
    'c of w was made twice',
    'a of w gave 2 answers',
    'a of w ran again after it was stored',
  ]);
});
