// What every browser has, and a simulated DOM such as jsdom may lack. Applications test their pages in those.

export function openModal(dialog: HTMLDialogElement): void {
  if (typeof dialog.showModal === 'function') dialog.showModal();
  else dialog.toggleAttribute('open', true);
}

export function closeModal(dialog: HTMLDialogElement): void {
  if (typeof dialog.close === 'function') dialog.close();
  else dialog.toggleAttribute('open', false);
}

/** Where nothing is laid out, not even the page itself, no element counts as hidden. */
export function isHidden(element: Element): boolean {
  return element.getClientRects().length === 0 && element.ownerDocument.documentElement.getClientRects().length > 0;
}

export function prefersReducedMotion(): boolean {
  return typeof matchMedia === 'function' && matchMedia('(prefers-reduced-motion: reduce)').matches;
}

export function reportUncaught(error: unknown): void {
  if (typeof reportError === 'function') reportError(error);
  else console.error(error);
}
