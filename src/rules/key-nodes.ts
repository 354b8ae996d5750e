import { afterTurn } from '../host/event-loop.js';
import { RuleNode } from './rule-tree.js';

/**
 * The node of each key in use. One that has run empty stays until the event loop turns, since callers in a loop soon
 * ask for the same keys again, and a map that keeps changing is hard on the collector.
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
    if (!node.isVacated && this.#vacated.push(node) === 1) afterTurn(() => this.#sweep());
    node.isVacated = true;
  }

  #sweep(): void {
    for (const node of this.#vacated.splice(0)) {
      node.isVacated = false;
      if (node.isEmpty) this.byKey.delete(node.name);
    }
  }
}
