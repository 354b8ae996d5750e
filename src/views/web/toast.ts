import { isImage, isSafeLink } from '../address.js';
import type { JobNotification, NotificationAction } from '../notification.js';
import { formatCount } from '../row-text.js';
import { button, html, setAttribute, setText } from './dom.js';
import type { ItemView } from './keyed-list.js';

const KINDS = {
  info: { symbol: 'i', label: 'Information' },
  warning: { symbol: '!', label: 'Warning' },
  error: { symbol: '!', label: 'Error' },
};

export const TOAST_CSS = `
  .toast {
    --_tone: var(--_accent);
    display: flex;
    align-items: start;
    gap: 0.75em;
    padding: 0.85em 0.6em 0.85em 1em;
    box-shadow: var(--_shadow);
    animation: arrive 0.18s ease-out;
  }
  .toast[part~='warning'] { --_tone: var(--_warning); }
  .toast[part~='error'] { --_tone: var(--_error); }
  .icon {
    flex: none;
    width: 1.4em;
    border-radius: 50%;
    outline: 1px solid transparent;
    background: var(--_tone);
    color: var(--_background);
    font-weight: 700;
    line-height: 1.4;
    text-align: center;
  }
  [part~='warning'] .icon { border-radius: 25%; }
  .toast .icon.own { overflow: hidden; border-radius: 0; outline: 0; background: none; color: var(--_tone); white-space: nowrap; }
  .icon img { display: block; width: 1.4em; height: 1.4em; object-fit: contain; }
  a[href] { color: var(--_accent); }
  a[href]:focus-visible { outline-offset: -2px; }
  .body { display: grid; flex: 1; gap: 0.2em; min-width: 0; }
  .count { margin-inline-start: 0.6em; white-space: nowrap; }
  .actions { display: flex; flex-wrap: wrap; gap: 0.5em; margin-top: 0.45em; overflow-wrap: anywhere; }
  .actions button { color: var(--_accent); font-weight: 600; }
  .dismiss { flex: none; aspect-ratio: 1; margin-block: -0.3em; padding: 0; border-color: transparent; }
  @keyframes arrive { from { translate: 0 0.6em; } }
`;

export interface ToastListener {
  dismiss(): void;
  run(action: NotificationAction): void;
}

export function createToast(listener: ToastListener): ItemView<JobNotification> {
  const icon = html('span', { class: 'icon', role: 'img' });
  const title = html('a', { class: 'name', rel: 'noopener noreferrer' });
  const count = html('span', { class: 'note count' });
  const message = html('p', { class: 'note message bounded' });
  const buttons = html('div', { class: 'actions' });
  const dismiss = button('✕', listener.dismiss, { class: 'dismiss' });
  const body = html('div', { class: 'body' }, html('p', { class: 'bounded' }, title, count), message, buttons);
  const element = html('div', { class: 'card toast', tabindex: '-1' }, icon, body, dismiss);
  let actions: readonly NotificationAction[] = [];

  /** A repeat brings new actions. The buttons stay, since one may have the focus. */
  function showActions(): void {
    while (buttons.children.length > actions.length) {
      if (buttons.lastElementChild!.matches(':focus')) element.focus();
      buttons.lastElementChild!.remove();
    }
    for (const [at, { label }] of actions.entries()) {
      const shown = buttons.children[at] ?? buttons.appendChild(button(label, () => listener.run(actions[at]!)));
      setText(shown as HTMLElement, label);
    }
    buttons.hidden = actions.length === 0;
  }

  function showIcon({ icon: own, type }: JobNotification): void {
    icon.classList.toggle('own', Boolean(own));
    if (!own || !isImage(own)) return setText(icon, own || KINDS[type].symbol);
    if (icon.firstElementChild?.getAttribute('src') === own) return;
    const image = html('img', { alt: '', referrerpolicy: 'no-referrer', src: own });
    image.addEventListener('error', () => {
      if (!image.parentNode) return;
      icon.classList.remove('own');
      setText(icon, KINDS[type].symbol);
    });
    icon.replaceChildren(image);
  }

  return {
    element,
    update(notification) {
      const { type } = notification;
      setAttribute(element, 'part', `toast ${type}`);
      setAttribute(element, 'role', type === 'error' ? 'alert' : 'status');
      setAttribute(icon, 'aria-label', KINDS[type].label);
      showIcon(notification);
      // Checked again, since the source may be the application's stand-in for a service elsewhere.
      const link = isSafeLink(notification.link) ? notification.link : undefined;
      setAttribute(title, 'href', link);
      // Leaving the page would end the jobs that run in it.
      setAttribute(title, 'target', link && /^https?:/i.test(link) ? '_blank' : undefined);
      setText(title, notification.title);
      setText(count, notification.count > 1 ? `${formatCount(notification.count)} times` : '');
      setText(message, notification.message);
      setAttribute(dismiss, 'aria-label', `Dismiss notification: ${notification.title}`);
      actions = notification.actions;
      showActions();
    },
  };
}
