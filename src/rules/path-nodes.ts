import { toSegments } from './path-rule.js';
import { RuleNode } from './rule-tree.js';

/** Shortcuts to empty nodes that are not worth forgetting. */
const SLACK = 64;

/** The tree of the paths in use. */
export class PathNodes<Owner> {
  readonly root: RuleNode<Owner> = new RuleNode<Owner>(undefined, this);
  /** Nodes by a path as it was given, which spares further jobs on that path the walk down the tree. */
  readonly #shortcuts = new Map<string, RuleNode<Owner>>();

  nodeFor(path: string): RuleNode<Owner> {
    const known = this.#shortcuts.get(path);
    // One that has run empty may have left the tree.
    if (known !== undefined && !known.isEmpty) return known;
    let node = this.root;
    for (const segment of toSegments(path)) node = node.child(segment);
    const claims = (this.root.exclusiveBelow?.size ?? 0) + (this.root.sharedBelow?.size ?? 0);
    if (this.#shortcuts.size > 2 * claims + SLACK) this.#shortcuts.clear();
    this.#shortcuts.set(path, node);
    return node;
  }

  /** The whole tree has run empty. */
  drop(): void {
    this.#shortcuts.clear();
  }
}
