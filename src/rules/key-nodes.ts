import { afterTurn } from '../host/event-loop.js';
import { RuleNode } from './rule-tree.js';

/**
 * The node of each key in use. One that has run empty stays until the event loop turns, and for another turn if it
 * was used again meanwhile. Callers in a loop soon ask for the same keys, and a map that keeps changing is slow.
 */
export class KeyNodes<Owner> {
  readonly byKey = new Map<unknown, RuleNode<Owner>>();
  readonly #vacated: RuleNode<Owner>[] = [];

  nodeFor(key: unknown): RuleNode<Owner> {
    let node = this.byKey.get(key);
    if (node === undefined) this.byKey.set(key, (node = new RuleNode(key, this)));
    return node;
  }

  drop(node: RuleNode<Owner>): void {
    if (node.timesVacated++ === 0 && this.#vacated.push(node) === 1) afterTurn(() => this.#sweep());
  }

  #sweep(): void {
    for (const node of this.#vacated.splice(0)) {
      const isPopular = node.timesVacated > 1;
      node.timesVacated = 0;
      if (isPopular) this.drop(node);
      else if (node.isEmpty) this.byKey.delete(node.name);
    }
  }
}
