import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { KeyRule } from 'umbra-jobs';
import { Strand } from '../../../src/jobs/line/lane.js';
import { leaveLine, newTicket } from '../../../src/jobs/line/ticket.js';
import { RuleIndex } from '../../../src/rules/rule-index.js';

const step = fc.record({
  kind: fc.constantFrom('add', 'add', 'add', 'addEarly', 'takeFirst', 'putBack', 'leave', 'leaveFirst', 'leaveLast'),
  hasRule: fc.constantFrom(false, false, true),
  at: fc.nat(1000),
});

function setUp() {
  const lane: any = { reorder: () => (strand.ticket = strand.peek()) };
  const strand = new Strand(lane, [], undefined);
  const index = new RuleIndex<any>(() => {});
  const push = (ticket) => {
    strand.add(ticket);
    return ticket;
  };
  const add = (sequence, hasRule = false) => {
    const ticket = newTicket({} as any, hasRule ? new KeyRule('shared') : undefined, 0, sequence);
    index.add(ticket);
    return push(ticket);
  };
  return { strand, add, push };
}

test('a strand behaves as a sorted array does, also with tickets that a gate has linked', () => {
  const property = fc.property(fc.array(step, { maxLength: 200, size: 'max' }), (steps) => {
    const { strand, add, push } = setUp();
    const model = [];
    const taken = [];
    for (const [count, { kind, hasRule, at }] of steps.entries()) {
      if (kind === 'add') model.push(add(count, hasRule));
      else if (kind === 'addEarly') model.push(add((at % (count + 1)) - 1 / (count + 2), hasRule));
      else if (kind === 'putBack') model.push(...taken.splice(0, 1).map(push));
      else if (model.length === 0) continue;
      else if (kind === 'takeFirst') taken.push(...model.splice(model.indexOf(strand.shift()), 1));
      else leaveLine(model.splice({ leave: at % model.length, leaveFirst: 0, leaveLast: -1 }[kind], 1)[0]);
      model.sort((a, b) => a.sequence - b.sequence);
      const listed = [...strand];
      if (strand.size !== model.length || listed.length !== model.length) return false;
      if (strand.peek() !== model[0] || listed.some((ticket, index) => ticket !== model[index])) return false;
    }
    return true;
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test('a ticket that has left keeps no other in memory', () => {
  const { add } = setUp();
  const tickets = [add(0), add(1), add(2), add(3)];
  for (const at of [0, 2, 3, 1]) leaveLine(tickets[at]);
  expect(tickets.flatMap(({ ahead, behind }) => [ahead, behind]).filter(Boolean)).toEqual([]);
});
