import { OPEN_FILE, PROJECT } from './project.js';

function add(parent: Element, tag: string, text = ''): HTMLElement {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }));
}

/** Lists the project's files. Returns a function that shows the state of one. */
export function showFileTree(list: Element): (path: string, state: string) => void {
  const states = new Map<string, HTMLElement>();
  for (const [folder, files] of Object.entries(PROJECT)) {
    const children = add(add(list, 'li', folder), 'ul');
    for (const file of files) {
      const item = add(children, 'li', file);
      if (`${folder}/${file}` === OPEN_FILE) item.ariaCurrent = 'true';
      states.set(`${folder}/${file}`, add(item, 'small'));
    }
  }
  return (path, state) => Object.assign(states.get(path)!, { className: state, textContent: state });
}
