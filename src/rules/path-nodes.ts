import { afterTurn } from '../host/event-loop.js';
import { toSegments } from './path-segments.js';
import { RuleNode } from './rule-tree.js';

/** The tree of the paths in use. */
export class PathNodes<Owner> {
  readonly root = new RuleNode<Owner>();
  /** Nodes by a path as it was given, until the event loop turns. This spares a burst most walks down the tree. */
  readonly shortcuts = new Map<string, RuleNode<Owner>>();

  nodeFor(path: string): RuleNode<Owner> {
    const known = this.shortcuts.get(path);
    // One that has run empty may have left the tree.
    if (known !== undefined && !known.isEmpty) return known;
    let node = this.root;
    for (const segment of toSegments(path)) node = node.child(segment);
    if (this.shortcuts.size === 0) afterTurn(() => this.shortcuts.clear());
    this.shortcuts.set(path, node);
    return node;
  }
}
