import { rmSync } from 'node:fs';
import process from 'node:process';

export default function uninstall() {
  rmSync(process.env.SETUPS_FOLDER, { recursive: true, force: true });
}
