import { checkFunction, checkObject, checkString, outOfRange, wrongType } from '../host/arguments.js';
import { KnownOptions } from '../host/known-options.js';
import { checkIcon, checkLink } from './address.js';

/** How grave a notification is. */
export type NotificationType = 'info' | 'warning' | 'error';

/** A button on a notification. */
export interface NotificationAction {
  /** The text on the button. */
  readonly label: string;
  /** Called when the button is pressed. */
  run(): unknown;
}

/** What `NotificationService.show` takes. */
export interface NotificationInput {
  /** The headline. */
  readonly title: string;
  /** The text under the title. */
  readonly message?: string | undefined;
  /** Default: `info`. */
  readonly type?: NotificationType | undefined;
  /** The buttons to offer. */
  readonly actions?: readonly NotificationAction[] | undefined;
  /** Where the title leads: an http or https address, or a path. Anything else throws. */
  readonly link?: string | undefined;
  /** A symbol such as an emoji, or the address or path of an image. */
  readonly icon?: string | undefined;
}

/** @internal */
export const NOTIFICATION_FIELDS = /* @__PURE__ */ new KnownOptions<NotificationInput>('a notification', {
  title: true,
  message: true,
  type: true,
  actions: true,
  link: true,
  icon: true,
});

/** A notification that has been shown and not yet dismissed. It is frozen. */
export interface JobNotification {
  /** For `dismiss`. A repeat has the same one. */
  readonly id: string;
  /** The headline. */
  readonly title: string;
  /** The text under the title. It may be empty. */
  readonly message: string;
  /** How grave it is. */
  readonly type: NotificationType;
  /** Those of the latest repeat. */
  readonly actions: readonly NotificationAction[];
  /** Where the title leads, if anywhere. */
  readonly link?: string;
  /** A symbol, or the address of an image. */
  readonly icon?: string;
  /** How often it has been shown. */
  readonly count: number;
}

/** A notification in the history. */
export interface PastNotification extends JobNotification {
  /** When it was last shown, as `Date.now()` gives it. */
  readonly time: number;
}

/** @internal */
export const NOTIFICATION_TYPES: readonly NotificationType[] = ['info', 'warning', 'error'];

/** @internal */
export function checkNotification(input: NotificationInput): Omit<JobNotification, 'id' | 'count'> {
  checkObject('notification', input);
  const { title, message = '', type = 'info', actions = [], link, icon } = input;
  return {
    title: checkString('title', title),
    message: checkString('message', message),
    type: checkType('type', type),
    actions: checkActions(actions),
    ...(link !== undefined && { link: checkLink(link) }),
    ...(icon !== undefined && { icon: checkIcon(icon) }),
  };
}

/** @internal */
export function checkActions(actions: readonly NotificationAction[]): readonly NotificationAction[] {
  for (const action of checkArray('actions', actions)) {
    checkObject('each action', action);
    checkString('action.label', action.label);
    checkFunction('action.run', action.run);
  }
  return Object.freeze([...actions]);
}

/** @internal */
export function checkTypes(types: readonly NotificationType[]): ReadonlySet<NotificationType> {
  return new Set(checkArray('types', types).map((type) => checkType('each of types', type)));
}

function checkArray<Item>(name: string, value: readonly Item[]): readonly Item[] {
  if (!Array.isArray(value)) throw wrongType(name, 'an array', value);
  return value as readonly Item[];
}

function checkType(name: string, type: NotificationType): NotificationType {
  if (!NOTIFICATION_TYPES.includes(type)) throw outOfRange(name, '"info", "warning" or "error"', type);
  return type;
}
