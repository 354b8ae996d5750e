import { Gate, type Claim, type RulePart } from './claim.js';

class NodeGate<Owner> extends Gate<Owner> {
  constructor(private readonly node: RuleNode<Owner>) {
    super();
  }

  override covers(other: Gate<Owner>, claimMayShare: boolean): boolean {
    const { node } = this;
    if (node.exclusiveHere !== this && (claimMayShare || node.sharedHere !== this)) return false;
    let at = other instanceof NodeGate ? (other as NodeGate<Owner>).node : undefined;
    while (at && at !== node) at = at.parent;
    return at === node;
  }
}

/** A key, or one segment of a path. It exists only while a claim stands at or below it. */
export class RuleNode<Owner> {
  children: Map<unknown, RuleNode<Owner>> | undefined;
  exclusiveHere: Gate<Owner> | undefined;
  sharedHere: Gate<Owner> | undefined;
  exclusiveBelow: Gate<Owner> | undefined;
  sharedBelow: Gate<Owner> | undefined;
  claimCount = 0;
  #exclusiveParts: readonly RulePart<Owner>[] | undefined;
  #sharedParts: readonly RulePart<Owner>[] | undefined;

  constructor(
    readonly name?: unknown,
    /** The map that leads to this node. */
    readonly siblings?: Map<unknown, RuleNode<Owner>>,
    /** The node whose rules contain this one's. A key has none. */
    readonly parent?: RuleNode<Owner>,
  ) {}

  static in<Owner>(siblings: Map<unknown, RuleNode<Owner>>, name: unknown, parent?: RuleNode<Owner>): RuleNode<Owner> {
    let node = siblings.get(name);
    if (node === undefined) siblings.set(name, (node = new RuleNode(name, siblings, parent)));
    return node;
  }

  child(name: string): RuleNode<Owner> {
    return RuleNode.in((this.children ??= new Map<unknown, RuleNode<Owner>>()), name, this);
  }

  /** The parts of a rule for this node alone. All its claims share them, so a long queue stays small. */
  parts(shared: boolean): readonly RulePart<Owner>[] {
    return shared
      ? (this.#sharedParts ??= [new NodePart(this, true)])
      : (this.#exclusiveParts ??= [new NodePart(this, false)]);
  }

  release(): void {
    if (--this.claimCount === 0) this.siblings?.delete(this.name);
  }
}

/** A `KeyRule` or `PathRule` in the index. Each operation costs the depth of the path. */
class NodePart<Owner> implements RulePart<Owner> {
  constructor(
    private readonly node: RuleNode<Owner>,
    readonly shared: boolean,
  ) {}

  enter(claim: Claim<Owner>): void {
    const { node, shared } = this;
    (shared ? (node.sharedHere ??= new NodeGate(node)) : (node.exclusiveHere ??= new NodeGate(node))).push(claim);
    node.claimCount++;
    for (let above = node.parent; above; above = above.parent) {
      (shared ? (above.sharedBelow ??= new NodeGate(above)) : (above.exclusiveBelow ??= new NodeGate(above))).push(
        claim,
      );
      above.claimCount++;
    }
  }

  leave(): void {
    const { node, shared } = this;
    (shared ? node.sharedHere : node.exclusiveHere)?.leave();
    node.release();
    for (let above = node.parent; above; above = above.parent) {
      (shared ? above.sharedBelow : above.exclusiveBelow)?.leave();
      above.release();
    }
  }

  findObstacle(claim: Claim<Owner>): Gate<Owner> | undefined {
    const { node, shared } = this;
    // The nearest gate comes first, so that jobs for one path queue there and not at a busy ancestor.
    for (let at: RuleNode<Owner> | undefined = node; at; at = at.parent) {
      if (at.exclusiveHere?.blocks(claim)) return at.exclusiveHere;
      if (!shared && at.sharedHere?.blocks(claim)) return at.sharedHere;
    }
    if (node.exclusiveBelow?.blocks(claim)) return node.exclusiveBelow;
    return !shared && node.sharedBelow?.blocks(claim) ? node.sharedBelow : undefined;
  }

  opposingGates(): Gate<Owner>[] {
    const { node, shared } = this;
    const gates = [node.exclusiveBelow, shared ? undefined : node.sharedBelow];
    for (let at: RuleNode<Owner> | undefined = node; at; at = at.parent) {
      gates.push(at.exclusiveHere, shared ? undefined : at.sharedHere);
    }
    return gates.filter((gate) => gate !== undefined);
  }
}
