import type { Outcome } from '../jobs/values/outcome.js';
import { isMultiStatus, MultiStatus, Status, type Severity } from '../progress/status.js';
import { packThrow, roomForAll, unpackThrow, type CanCarry, type PackedThrow, type Room } from './packed-error.js';

export type { CanCarry };

interface PackedStatus {
  readonly severity: Severity;
  readonly message: string;
  readonly cause?: PackedThrow;
  readonly children?: readonly PackedStatus[];
}

/** How a run ended, as plain data. With no status, it is a plain success. */
export interface PackedOutcome {
  readonly value?: unknown;
  readonly status?: PackedStatus;
  /** The status's cause was thrown, as against returned in a status. */
  readonly thrown?: true;
}

export function packOutcome(outcome: Outcome, canCarry: CanCarry): PackedOutcome {
  return packOutcomeInto(outcome, roomForAll(canCarry));
}

export function packOutcomeInto({ result, value, thrown }: Outcome, room: Room): PackedOutcome {
  if (result === Status.OK_STATUS) return value === undefined ? {} : { value };
  return { status: packStatus(result, room, 0), ...(thrown && result.severity === Status.ERROR && { thrown: true }) };
}

export function statusOf({ status }: PackedOutcome): Status {
  return status ? unpackStatus(status) : Status.OK_STATUS;
}

/** Returns or throws as the run did. */
export function reenact(packed: PackedOutcome): unknown {
  if (packed.thrown) throw statusOf(packed).cause;
  return packed.status ? statusOf(packed) : packed.value;
}

function packStatus(status: Status, room: Room, depth: number): PackedStatus {
  const { severity, message, cause } = status;
  return {
    severity,
    message: room.takeText(message),
    ...(cause !== undefined && { cause: packThrow(cause, room, depth) }),
    ...(isMultiStatus(status) && { children: packChildren(status.children, room, depth + 1) }),
  };
}

function packChildren(children: readonly Status[], room: Room, depth: number): PackedStatus[] {
  const packed: PackedStatus[] = [];
  for (const child of children) {
    if (!room.takePart(depth)) {
      // A MultiStatus gets its severity from its children, so one has to stand for the rest.
      const { severity, children: rest } = new MultiStatus('', children.slice(packed.length));
      return [...packed, { severity, message: `${rest.length} more left out` }];
    }
    packed.push(packStatus(child, room, depth));
  }
  return packed;
}

function unpackStatus({ severity, message, cause, children }: PackedStatus): Status {
  const unpacked = cause && unpackThrow(cause);
  if (children) return new MultiStatus(message, children.map(unpackStatus), unpacked);
  const { CANCEL_STATUS } = Status;
  const isPlainCancel = severity === Status.CANCEL && message === CANCEL_STATUS.message && cause === undefined;
  return isPlainCancel ? CANCEL_STATUS : new Status(severity, message, unpacked);
}
