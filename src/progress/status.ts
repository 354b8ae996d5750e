import { checkNumber, checkString, quote, wrongType } from '../host/arguments.js';
import { consoleView, INSPECT } from '../host/console-view.js';
import { statusMarkOf, type StatusMark } from './copy-mark.js';

/** How something ended: `Status.OK`, `INFO`, `WARNING`, `ERROR` or `CANCEL`. */
export type Severity = 0 | 1 | 2 | 4 | 8;

/** From least to most grave. A failure outranks a cancel, so that it is never hidden by one. */
const BY_GRAVITY: readonly number[] = [0, 1, 2, 8, 4];

const SEVERITY_NAMES = { 0: 'OK', 1: 'INFO', 2: 'WARNING', 4: 'ERROR', 8: 'CANCEL' };

/** The outcome of a job. */
export class Status {
  /** The severity of a plain success. */
  static readonly OK = 0;
  /** The severity of a success with something to tell. */
  static readonly INFO = 1;
  /** The severity of a success with a problem. */
  static readonly WARNING = 2;
  /** The severity of a failure. */
  static readonly ERROR = 4;
  /** The severity of work that was cancelled. */
  static readonly CANCEL = 8;

  /** The result of a job that succeeded. */
  static readonly OK_STATUS: Status = frozen(new Status(Status.OK, 'OK'));
  /** The result of a job that was cancelled. */
  static readonly CANCEL_STATUS: Status = frozen(new Status(Status.CANCEL, 'Cancelled'));

  /** Keeps a job's value that merely looks like a status from being typed as one. */
  declare private readonly nominal: undefined;
  /** `Status.OK`, `INFO`, `WARNING`, `ERROR` or `CANCEL`. */
  readonly severity: Severity;
  /** What happened, in words for the user. */
  readonly message: string;
  /** What was thrown, or whatever else led to this status. */
  readonly cause: unknown;

  constructor(severity: Severity, message: string, cause?: unknown) {
    checkNumber('severity', severity, 'Status.OK, INFO, WARNING, ERROR or CANCEL', (n) => BY_GRAVITY.includes(n));
    this.severity = severity;
    this.message = checkString('message', message);
    this.cause = cause;
  }

  /** A success with something to say. */
  static info(message: string): Status {
    return new Status(Status.INFO, message);
  }

  /** A success with a problem. */
  static warning(message: string, cause?: unknown): Status {
    return new Status(Status.WARNING, message, cause);
  }

  /** A failure. */
  static error(message: string, cause?: unknown): Status {
    return new Status(Status.ERROR, message, cause);
  }

  /** @internal Read by other copies and versions of the package. */
  get umbraJobsStatus(): StatusMark {
    return this === Status.OK_STATUS ? 'ok' : this === Status.CANCEL_STATUS ? 'cancel' : 'status';
  }

  /** True for the severity OK alone. */
  isOK(): boolean {
    return this.severity === Status.OK;
  }

  /** Whether the severity is in `mask`, such as `Status.ERROR | Status.CANCEL`. OK matches no mask. */
  matches(mask: number): boolean {
    return (this.severity & mask) !== 0;
  }

  /** The severity and the message, such as `Status(ERROR, "Disk full")`. */
  toString(): string {
    return `Status(${SEVERITY_NAMES[this.severity]}, ${quote(this.message)})`;
  }

  /** @internal */
  [INSPECT](): object {
    return consoleView(this, this.constructor.name, { ...this, severity: SEVERITY_NAMES[this.severity] });
  }
}

/** A status made of others. Its severity is the gravest of theirs, with ERROR above CANCEL. */
export class MultiStatus extends Status {
  /** The statuses that this one sums up. */
  readonly children: readonly Status[];

  constructor(message: string, children: readonly Status[], cause?: unknown) {
    super(gravest(children), message, cause);
    this.children = Object.freeze([...children]);
  }

  /** The severity, the message and the number of children. */
  override toString(): string {
    const { length } = this.children;
    return `MultiStatus(${SEVERITY_NAMES[this.severity]}, ${quote(this.message)}, ${length} ${length === 1 ? 'child' : 'children'})`;
  }

  /** @internal */
  override get umbraJobsStatus(): StatusMark {
    return 'multi';
  }
}

function frozen(status: Status): Status {
  Object.freeze(status);
  return status;
}

function gravest(statuses: readonly Status[]): Severity {
  if (!Array.isArray(statuses)) throw wrongType('children', 'an array of statuses', statuses);
  let worst: Severity = Status.OK;
  for (const status of statuses) {
    const { severity } = checkStatus('each child', status);
    if (BY_GRAVITY.indexOf(severity) > BY_GRAVITY.indexOf(worst)) worst = severity;
  }
  return worst;
}

/** @internal Also true for one from another copy of the package. */
export function isStatus(value: unknown): value is Status {
  return statusMarkOf(value) !== undefined;
}

/** @internal Also true for one from another copy of the package. */
export function isMultiStatus(value: unknown): value is MultiStatus {
  return statusMarkOf(value) === 'multi';
}

/** @internal */
export function checkStatus(name: string, value: unknown): Status {
  if (!isStatus(value)) throw wrongType(name, 'a Status', value);
  return value;
}
